"""What a miter that did not finish hands on: where the circuits part, and the pair that is left to compare."""

from collections.abc import Iterable

import numpy as np

from qpmc_bridge import backend
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.light_cone import preparing
from qpmc_bridge.checker.methods.miter.circuits import Circuits, Step
from qpmc_bridge.checker.methods.miter.fronts import Front
from qpmc_bridge.checker.methods.miter.pieces import leg_of, side_of
from qpmc_bridge.checker.thresholds import ALIKE
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.dag import Circuit, Measurement, Node, Qubit, Termination, Unitary
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.circuit.gates import Gate, Matrix
from qpmc_bridge.errors import Place

_FURTHEST_SLIDE = 64  # steps
# A gate on each input of both circuits changes no distance. With it, no input that has a label is a special one.
_ASKEW = gates.standard("u", 0.5, 0.7, 1.1).matrix
_AXES = np.array([pauli.matrix_of(pauli.hermitian(x, z), 2) for x, z in ((1, 0), (1, 1), (0, 1))])
_ON_WIRE = [np.kron(_AXES, np.eye(2)), np.kron(np.eye(2), _AXES)]


def parting(
    circuits: Circuits, legs: Iterable[int], start: dict[int, int], end: dict[int, int]
) -> tuple[list[Place], list[Place]]:
    """The operations on these legs from position `start` to `end`, and those before from which a fault can slide."""
    legs = list(legs)
    may_have_slid = _are_alike([circuits.lines[leg][start[leg] : start[leg] + 1] for leg in legs])
    places: tuple[dict[Place, None], dict[Place, None]] = ({}, {})
    for leg in legs:
        line = circuits.lines[leg]
        steps = line[_slide_back(line, leg, start[leg]) if may_have_slid else start[leg] : end[leg] + 1]
        if end[leg] >= len(line) and leg in circuits.last:
            steps.append(circuits.last[leg])
        places[side_of(leg)].update(dict.fromkeys(place for step in steps for place in step.block.places))
    return list(places[0]), list(places[1])


def _are_alike(nexts: list[list[Step]]) -> bool:
    """Whether the steps at which the front stuck would match, but for one-qubit gates that came before them."""
    strengths: tuple[list[float], list[float]] = ([], [])
    for step in {step for steps in nexts for step in steps}:
        if len(step.legs) != 2:
            return True
        table = step.matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
        strengths[step.side].extend(np.linalg.svd(table, compute_uv=False).tolist())
    first, second = map(sorted, strengths)
    return len(first) == len(second) and np.allclose(first, second, rtol=0, atol=ALIKE)


def _slide_back(line: list[Step], leg: int, position: int) -> int:
    """A wrong rotation passes unnoticed through the blocks that keep its axis on its wire."""
    through = np.eye(3)
    for at in range(position - 1, max(position - _FURTHEST_SLIDE, -1), -1):
        step = line[at]
        if len(step.legs) > 2:
            return at
        axes = _AXES if len(step.legs) == 1 else _ON_WIRE[step.legs.index(leg)]
        images = step.matrix @ axes @ step.matrix.conj().T
        through = through @ np.einsum("iab,jba->ij", axes, images).real / len(step.matrix)
        if np.linalg.norm(through, 2) < 1 - ALIKE:
            return at
    return max(position - _FURTHEST_SLIDE, 0)


def rest_of(
    circuits: Circuits, front: Front, names: tuple[str, str]
) -> tuple[ComparedProgram, ComparedProgram]:
    """For a front whose pieces are simple. The unitary that both circuits share so far is left out, which changes no
    distance, since it takes every input to an input."""
    starts: dict[int, Matrix] = {}
    free: list[tuple[int, int]] = []
    for piece in dict.fromkeys(front.pieces.values()):
        if len(piece.legs) == 1:
            state = piece.tensor.conj() if side_of(piece.legs[0]) else piece.tensor
            starts[piece.legs[0]] = preparing(state).matrix
        else:
            x, y = sorted(piece.legs, reverse=True)
            left, _, right = np.linalg.svd(piece.table([x])[0])
            starts[x], starts[y] = _ASKEW, (left @ right).conj().T @ _ASKEW
            free.append((x, y))
    taken = {step for leg, position in front.position.items() for step in circuits.lines[leg][:position]}
    steps = [step for step in (*circuits.steps, *circuits.last.values()) if step not in taken]
    first, second = (_side(circuits, side, names[side], starts, steps, free) for side in (0, 1))
    return first, second


def _side(
    circuits: Circuits,
    side: int,
    name: str,
    starts: dict[int, Matrix],
    steps: list[Step],
    free: list[tuple[int, int]],
) -> ComparedProgram:
    place = Place(name)
    nodes: list[Node] = [
        Unitary(Gate("", matrix), (leg_of(side, leg),), (), place)
        for leg, matrix in starts.items()
        if side_of(leg) == side
    ]
    blocks = [step.block for step in steps if step.side == side]
    nodes += [
        Unitary(Gate("", block.matrix), block.targets, block.controls, block.places[-1]) for block in blocks
    ]
    outputs, bits = [], []
    for output in circuits.outputs:
        wire = leg_of(side, output.wires[side])
        if output.is_measured:
            bits.append(Variable(output.name))
            nodes.append(Measurement(wire, bits[-1], place))
        else:
            outputs.append(Termination(wire, output.name))
    width = 1 + max(
        (leg_of(side, leg) for leg in (*circuits.legs, *circuits.last) if side_of(leg) == side), default=0
    )
    qubits = tuple(Qubit(str(wire)) for wire in range(width))
    qmc = backend.translate(Circuit(tuple(nodes), name, "big", qubits, tuple(bits), {}, ()))
    inputs = Inputs(qmc, [], {"": 1}, [leg_of(side, legs[side]) for legs in free])
    return ComparedProgram(inputs, outputs, [(bit.name, bit) for bit in bits])
