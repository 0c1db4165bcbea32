"""Cancels a gate with many controls against the long run of gates that a compiler makes of it.

A dense piece for n wires would have 4^n entries. But in the gate's eigenbasis it is only a phase, and the usual
constructions keep each of those basis states a product state. So the other circuit is run on all of them at once,
until every wire is back to depending on one input alone, and the phases have cancelled.
"""

import cmath

import numpy as np

from qpmc_bridge.checker.algebra.diagrams import functions_of
from qpmc_bridge.checker.algebra.product_states import Case, ProductStates
from qpmc_bridge.checker.methods.miter.circuits import Step
from qpmc_bridge.checker.methods.miter.fronts import Front, Fronts, Move
from qpmc_bridge.checker.methods.miter.pieces import Piece
from qpmc_bridge.checker.thresholds import GATE_ROUNDING
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit.dense import eigenbasis
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import LimitError

_STEPS_PER_PAIR = 100  # a construction is given up after this many steps times the square of the wires


class _BorrowedError(Exception):
    """The other circuit uses a wire that the gate does not have."""

    def __init__(self, leg: int) -> None:
        self.leg = leg


def matched(fronts: Fronts, front: Front, gate: Step) -> Move | None:
    if len(gate.targets) != 1:
        return None
    legs = list(gate.legs)
    work = Work(fronts.work.budget - fronts.work.spent)
    try:
        while all(len(front.pieces[leg].legs) == 2 and front.pieces[leg].is_simple for leg in legs):
            position = dict(front.position)
            try:
                return _Match(fronts, front, gate, legs, work).move()
            except _BorrowedError as borrowed:
                legs.append(next(leg for leg in front.pieces[borrowed.leg].legs if leg != borrowed.leg))
            finally:
                front.position = position
    except LimitError:
        fronts.work.spent += work.spent
    return None


class _Match:
    """Each of `legs` gets a variable, which says in which of two basis states it is."""

    def __init__(self, fronts: Fronts, front: Front, gate: Step, legs: list[int], work: Work) -> None:
        self._fronts, self._front, self._legs = fronts, front, legs
        self._functions = functions = functions_of(len(legs), work)
        self._phase = functions.new_phase()
        self._states = ProductStates(functions, self._phase)
        self._variables = [functions.variable(number) for number in range(len(legs))]
        self._numbers = {variable: number for number, variable in enumerate(self._variables)}
        self._taken = [gate]
        self._old = [front.pieces[leg] for leg in legs]
        self._wires: list[int] = []  # the other circuit's legs

        matrix = self._matrix(gate)
        eigenvectors = eigenbasis(matrix)
        diagonal = eigenvectors.conj().T @ matrix @ eigenvectors
        self._error = float(abs(diagonal[0, 1]) + abs(diagonal[1, 0]))
        self._bases = [eigenvectors if leg in gate.targets else np.eye(2, dtype=complex) for leg in legs]
        for number, (leg, basis) in enumerate(zip(legs, self._bases, strict=True)):
            table, (other,) = front.pieces[leg].table([leg])
            states = basis.conj().T @ table
            self._error += float(np.abs(2 * states @ states.conj().T - np.eye(2)).sum())
            states /= np.linalg.norm(states, axis=1, keepdims=True)
            self._wires.append(other)
            self._states.start(
                other, [Case(self._where(number, bit), tuple(states[bit].tolist())) for bit in (0, 1)]
            )
        fires = functions.all_of(self._where(legs.index(leg), value) for leg, value in gate.controls)
        for bit in (0, 1):
            where = functions.both(fires, self._where(legs.index(gate.targets[0]), bit))
            self._phase.add(where, cmath.phase(diagonal[bit, bit]))

    def move(self) -> Move | None:
        """A wire that is not back, or whose phase hangs on others, needs its next gate. So none is taken too many."""
        angles = [0.0] * len(self._legs)  # the part of the phase that each variable adds by itself
        while len(self._taken) < _STEPS_PER_PAIR * len(self._legs) ** 2:
            wire = next((wire for wire in self._wires if not self._is_back(wire)), None)
            if wire is None:
                ground = self._phase.at(0)
                for number, own in enumerate([self._phase.at(1 << n) - ground for n in range(len(angles))]):
                    angles[number] += own
                    self._phase.add(self._variables[number], -own)
                if (tangled := self._phase.depends_on()) is None:
                    return self._finished(angles)
                wire = next(wire for wire in self._wires if self._number_on(wire) == tangled)
            if not self._take(self._fronts.towards(self._front, wire)):
                return None
        return None

    def _take(self, step: Step | None) -> bool:
        if step is None:
            return False
        for leg in (leg for leg in step.legs if leg not in self._wires):
            piece = self._front.pieces[leg]
            if not piece.is_simple:
                return False
            if len(piece.legs) == 2:
                raise _BorrowedError(leg)
            self._wires.append(leg)
            self._old.append(piece)
            self._states.start(leg, [Case(self._functions.true, tuple(piece.tensor.tolist()))])
        self._states.apply(self._matrix(step), step.targets, step.controls)
        self._taken.append(step)
        for leg in step.legs:
            self._front.position[leg] += self._front.direction
        return True

    def _finished(self, angles: list[float]) -> Move | None:
        new = []
        for wire in self._wires:
            cases = self._states.cases(wire)
            if (number := self._number_on(wire)) is None:
                new.append(Piece((wire,), np.array(cases[0].state, complex)))
                continue
            states = np.array(
                [case.state for case in sorted(cases, key=lambda case: case.inputs in self._numbers)]
            )
            tensor = self._bases[number] * [1, cmath.exp(1j * angles[number])] @ states / 2**0.5
            new.append(Piece((self._legs[number], wire), tensor))
        if sorted(leg for piece in new for leg in piece.legs) != sorted([*self._legs, *self._wires]):
            return None
        error = (
            self._error + self._states.moved + self._phase.spread().most + GATE_ROUNDING * len(self._taken)
        )
        return Move(self._taken, self._old, new, error)

    def _is_back(self, wire: int) -> bool:
        if self._states.is_spinning(wire):
            return False
        return len(self._states.cases(wire)) == 1 or self._number_on(wire) is not None

    def _number_on(self, wire: int) -> int | None:
        """The variable on which alone the wire's state depends."""
        cases = self._states.cases(wire)
        numbers = [self._numbers[case.inputs] for case in cases if case.inputs in self._numbers]
        return numbers[0] if len(cases) == 2 and numbers else None

    def _where(self, number: int, bit: int) -> int:
        return self._variables[number] if bit else self._functions.negate(self._variables[number])

    def _matrix(self, step: Step) -> Matrix:
        return step.matrix if self._front.direction > 0 else step.matrix.conj().T
