"""Runs gates on all basis inputs at once, for as long as every input stays a product state.

That covers circuits that permute basis states, with any phases, and also their translation into a device's gates: a
Toffoli's target is then in a superposition for a while, but never entangled. Each wire has a few states, each with
the Boolean function that says for which inputs it is in that state.

The inputs of one case agree on the gate's wires and are orthogonal on the others. So an error in a case is the same
for every superposition of them, and the errors of a gate's cases add as squares.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpmc_bridge.checker.methods.shared.functions import Functions, Phase
from qpmc_bridge.checker.methods.shared.logic import Function
from qpmc_bridge.checker.thresholds import SAME_MATRIX
from qpmc_bridge.circuit.dag import Controls
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import LimitError

Vector = tuple[complex, complex]

_MOST_STATES = 64  # of one wire
_WIDEST = 6  # wires of a gate, other than controls in basis states


class Case(NamedTuple):
    inputs: Function
    state: Vector


class ProductStates:
    """A wire with no cases is 0. Without `phase`, each input's phase is ignored."""

    def __init__(self, functions: Functions, phase: Phase | None) -> None:
        self.functions = functions
        self.phase = phase
        self.moved = 0.0  # a bound on the error of the whole operator
        self._cases: dict[int, list[Case]] = {}

    def start(self, wire: int, cases: Sequence[Case]) -> None:
        self._cases[wire] = list(cases)

    def cases(self, wire: int) -> list[Case]:
        return self._cases.get(wire) or [Case(self.functions.true, (1, 0))]

    def bit(self, wire: int) -> Function | None:
        """Where the wire is 1, if it is in a basis state for every input."""
        cases = self.cases(wire)
        if any(all(case.state) for case in cases):
            return None
        return self.functions.any_of(case.inputs for case in cases if case.state[1])

    def apply(self, matrix: Matrix, targets: Sequence[int], controls: Controls = ()) -> None:
        functions, wires = self.functions, list(targets)
        fires = functions.true
        for wire, value in controls:
            if (bit := self.bit(wire)) is not None:
                fires = functions.both(fires, bit if value else functions.negate(bit))
            else:
                wires.insert(0, wire)
                matrix = _controlled(matrix, value)
            if len(wires) > _WIDEST:
                raise LimitError(
                    "too many of this gate's controls are in superposition", functions.work.place
                )
        if not fires:
            return
        idle = functions.negate(fires)
        new = [
            [
                Case(rest, case.state)
                for case in self.cases(wire)
                if (rest := functions.both(case.inputs, idle))
            ]
            if idle
            else []
            for wire in wires
        ]
        rows, squared = matrix.tolist(), 0.0
        for inputs, amplitudes in self._joint_cases(wires, fires):
            functions.work.spend(4 * len(rows) + len(rows) ** 2 / 4, "there are too many gates")
            image = [sum(map(complex.__mul__, row, amplitudes)) for row in rows]
            squared += self._place(inputs, image, new) ** 2
        self.moved += math.sqrt(squared)
        self._cases.update(zip(wires, new, strict=True))

    def _joint_cases(self, wires: list[int], within: Function) -> list[tuple[Function, list[complex]]]:
        joint: list[tuple[Function, list[complex]]] = [(within, [1 + 0j])]
        for wire in wires:
            joint = [
                (inputs, [a * b for a in amplitudes for b in case.state])
                for so_far, amplitudes in joint
                for case in self.cases(wire)
                if (inputs := self.functions.both(so_far, case.inputs))
            ]
        return joint

    def _place(self, inputs: Function, image: list[complex], new: list[list[Case]]) -> float:
        """Splits the state of a gate's wires into one for each, and files them. Returns the error."""
        error = 0.0
        for cases in new:
            half = len(image) // 2
            zero, one = image[:half], image[half:]
            best = max(range(half), key=lambda at: abs(zero[at]) + abs(one[at]))
            a, b = self._filed(inputs, zero[best], one[best], cases)
            image = [a.conjugate() * x + b.conjugate() * y for x, y in zip(zero, one, strict=True)]
            error += math.hypot(*(abs(a * y - b * x) for x, y in zip(zero, one, strict=True)))
        if error > 10 * SAME_MATRIX:
            raise LimitError(
                "this gate entangles qubits, even for an input that is a basis state",
                self.functions.work.place,
            )
        if self.phase and (angle := cmath.phase(image[0])):
            self.phase.add(inputs, angle)
        return error

    def _filed(self, inputs: Function, a: complex, b: complex, cases: list[Case]) -> Vector:
        """The state under which these inputs are filed: one that is there already, up to a phase, or a new one."""
        length = math.hypot(abs(a), abs(b))
        a, b = a / length, b / length
        for at, (others, state) in enumerate(cases):
            if abs(state[0] * b - state[1] * a) < SAME_MATRIX:
                cases[at] = Case(self.functions.either(others, inputs), state)
                return state
        if len(cases) == _MOST_STATES:
            raise LimitError(
                "after this gate a qubit is in too many different states", self.functions.work.place
            )
        cases.append(Case(inputs, (0 if abs(a) < SAME_MATRIX else a, 0 if abs(b) < SAME_MATRIX else b)))
        return cases[-1].state


def _controlled(matrix: Matrix, value: int) -> Matrix:
    on, off = np.diag([1 - value, value]), np.diag([value, 1 - value])
    return np.asarray(np.kron(on, matrix) + np.kron(off, np.eye(len(matrix))), complex)
