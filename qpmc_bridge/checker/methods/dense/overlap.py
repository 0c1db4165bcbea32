"""The overlap of two circuits' outputs, from their state vectors."""

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker.chain.isometries import Isometries, Isometry
from qpmc_bridge.checker.methods.seam import Overlap
from qpmc_bridge.checker.thresholds import GATE_ROUNDING, SUMMED_ROUNDING
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import LimitError

_MOST_AT_ONCE = 18  # qubits and free inputs together, for all inputs to be run
_MOST_QUBITS = 24
_TOO_WIDE = "the state vectors are too large"


def overlap(pair: Isometries, work: Work) -> Overlap:
    width, free = max(side.width for side in pair.sides), len(pair.sides[0].free)
    is_of_one_input = width + free > _MOST_AT_ONCE
    if width > _MOST_QUBITS or (is_of_one_input and free and width > len(pair.outputs)):
        raise LimitError(_TOO_WIDE)
    references = 0 if is_of_one_input else free
    count = sum(len(side.gates) for side in pair.sides)
    work.spend(count * (10 + 2 ** (width + references) / 200), _TOO_WIDE)
    limits.require("memory", 64 << (width + references), _TOO_WIDE)
    first, second = (
        _outputs(side, [output.wires[n] for output in pair.outputs], references)
        for n, side in enumerate(pair.sides)
    )
    value = complex(np.sum(second.conj() * first)) / 2**references
    return Overlap(value, count * GATE_ROUNDING + SUMMED_ROUNDING, is_of_one_input)


def _outputs(side: Isometry, outputs: list[int], references: int) -> Matrix:
    """With an axis for each output, and one for the basis inputs. The other wires are taken at 0."""
    tensor = np.zeros([2] * side.width + [1 << references], complex)
    for number in range(1 << references):
        bits = {wire: number >> at & 1 for at, wire in enumerate(side.free)}
        tensor[(*(bits.get(wire, 0) for wire in range(side.width)), number)] = 1
    for gate in side.gates:
        dense.act(tensor, gate.gate.matrix, gate.targets, gate.controls)
    others = [wire for wire in range(side.width) if wire not in outputs]
    return np.asarray(tensor.transpose([*others, *outputs, side.width])[(0,) * len(others)])
