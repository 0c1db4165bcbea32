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

from qpmc_bridge.checker.algebra.functions import Functions, Phase
from qpmc_bridge.checker.algebra.logic import Function
from qpmc_bridge.checker.algebra.spins import Spin
from qpmc_bridge.checker.thresholds import SAME_MATRIX
from qpmc_bridge.circuit.dag import Controls
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import LimitError

Vector = tuple[complex, complex]

_MOST_STATES = 64  # of one wire
_FEW_STATES = 4  # with more, a rotation by an odd angle starts a spin
_WIDEST = 6  # wires of a gate, other than controls in basis states


class Case(NamedTuple):
    inputs: Function
    state: Vector


class ProductStates:
    """A wire with no cases is 0. One with a spin is in the state of its case, turned by that.

    Without `phase`, each input's phase is ignored.
    """

    def __init__(self, functions: Functions, phase: Phase | None) -> None:
        self.functions = functions
        self.phase = phase
        self.moved = 0.0  # a bound on the error of the whole operator
        self._cases: dict[int, list[Case]] = {}
        self._spins: dict[int, Spin] = {}

    def start(self, wire: int, cases: Sequence[Case]) -> None:
        self._cases[wire] = list(cases)

    def cases(self, wire: int) -> list[Case]:
        if wire in self._spins and not self._stop_spin(wire, _MOST_STATES):
            raise self._refusal("a qubit is in too many different states")
        return self._plain_cases(wire)

    def is_spinning(self, wire: int) -> bool:
        """Whether it has more than two states, which are held as a spin."""
        return wire in self._spins and (self._spins[wire].is_stuck or not self._stop_spin(wire, 2))

    def _plain_cases(self, wire: int) -> list[Case]:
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
                raise self._refusal("too many of this gate's controls are in superposition")
        if not fires or self._as_spin(matrix, wires, fires):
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

    def _as_spin(self, matrix: Matrix, wires: list[int], fires: Function) -> bool:
        """Applies the gate if it only rotates a wire that spins, or should, as the state of at most one other says."""
        if len(wires) == 1 and wires[0] in self._spins and fires == self.functions.true:
            self._rotate(wires[0], matrix)
            return True
        if len(wires) == 1 and fires != self.functions.true:
            return self._should_spin(wires[0], matrix) and self._spin(wires[0], fires, matrix)
        if len(wires) != 2 or fires != self.functions.true:
            return False
        for at, (control, target) in enumerate([wires, wires[::-1]]):
            if target in self._spins or len(self._plain_cases(target)) >= _FEW_STATES:
                tensor = matrix.reshape(2, 2, 2, 2)
                if self._as_controlled_spin(tensor.transpose(1, 0, 3, 2) if at else tensor, control, target):
                    return True
        return False

    def _as_controlled_spin(self, gate: Matrix, control: int, target: int) -> bool:
        if self.is_spinning(control) or len(cases := self.cases(control)) != 2:
            return False
        self.functions.work.spend(200, "there are too many gates")
        states, rotations, error = [], [], 0.0
        for case in cases:
            left, sizes, right = np.linalg.svd(np.einsum("abcd,c->abd", gate, case.state).reshape(2, 4))
            states.append(left[:, 0].tolist())
            rotations.append(sizes[0] * right[0].reshape(2, 2))
            error += float(sizes[1])
        relative = rotations[0].conj().T @ rotations[1]
        if error > SAME_MATRIX or not self._should_spin(target, relative):
            return False
        if not self._spin(target, cases[1].inputs, relative):
            return False
        self._rotate(target, rotations[0])
        self._cases[control] = []
        for case, state in zip(cases, states, strict=True):
            error += self._place(case.inputs, state, [self._cases[control]])
        self.moved += error
        return True

    def _should_spin(self, wire: int, rotation: Matrix) -> bool:
        if wire in self._spins or len(self._plain_cases(wire)) < _FEW_STATES:
            return wire in self._spins
        cosine = abs(rotation.trace()) ** 2 / 2 - 1  # of its angle
        return bool(abs(cosine - round(cosine)) > SAME_MATRIX or cosine > 0.5)

    def _spin(self, wire: int, where: Function, rotation: Matrix) -> bool:
        spin = self._spins.get(wire) or Spin(self.functions.new_phase())
        if (added := spin.add(where, rotation)) is None:
            return False
        self._spins[wire] = spin
        self.moved += added[1]
        if self.phase:
            self.phase.add(where, added[0])
        return True

    def _rotate(self, wire: int, matrix: Matrix) -> None:
        """A gate on a wire that spins."""
        self._spins[wire].basis = matrix @ self._spins[wire].basis
        self._cases[wire] = [
            Case(inputs, tuple((matrix @ state).tolist())) for inputs, state in self._plain_cases(wire)
        ]

    def _stop_spin(self, wire: int, most: int) -> bool:
        """Turns the spin into plain cases, if those come to no more than `most`."""
        spin, cases = self._spins[wire], self._plain_cases(wire)
        found = spin.angle.values(min(most * len(cases), _MOST_STATES))
        turned = [
            (inputs, (spin.matrix(angle) @ case.state).tolist())
            for where, angle in (found[0] if found else ())
            for case in cases
            if (inputs := self.functions.both(where, case.inputs))
        ]
        distinct: list[list[complex]] = []
        for _, (a, b) in turned:
            if len(distinct) <= most and all(abs(x * b - y * a) >= SAME_MATRIX for x, y in distinct):
                distinct.append([a, b])
        if found is None or len(distinct) > most:
            spin.is_stuck = True
            return False
        del self._spins[wire]
        self._cases[wire] = []
        errors = [found[1] + self._place(inputs, state, [self._cases[wire]]) for inputs, state in turned]
        self.moved += math.hypot(*errors)
        return True

    def _refusal(self, cause: str) -> LimitError:
        return LimitError(cause, self.functions.work.place)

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
            raise self._refusal("this gate entangles qubits, even for an input that is a basis state")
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
            raise self._refusal("after this gate a qubit is in too many different states")
        cases.append(Case(inputs, (0 if abs(a) < SAME_MATRIX else a, 0 if abs(b) < SAME_MATRIX else b)))
        return cases[-1].state


def _controlled(matrix: Matrix, value: int) -> Matrix:
    on, off = np.diag([1 - value, value]), np.diag([value, 1 - value])
    return np.asarray(np.kron(on, matrix) + np.kron(off, np.eye(len(matrix))), complex)
