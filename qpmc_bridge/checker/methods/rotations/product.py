"""A circuit as Pauli rotations followed by one Clifford unitary."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qpmc_bridge.checker import progress
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.pauli import Frame, Pauli
from qpmc_bridge.checker.methods.rotations import decomposition
from qpmc_bridge.checker.thresholds import LONE_GATE
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.errors import Place, located

_QUARTER = math.pi / 2
_TOO_MANY = "too many rotations do not cancel"


class Left(NamedTuple):
    """A rotation that has not cancelled. Its axis is as seen from the start."""

    axis: Pauli
    angle: float
    places: list[tuple[int, Place]]  # each with the number of its circuit


class Product:
    """Clifford gates go into the frame. Any other rotation is pulled back through the frame, and merges with an
    earlier one about the same axis if all between commute with it. Whole quarter turns of the sum join the frame."""

    def __init__(self, width: int, zeros: int, work: Work) -> None:
        """`zeros` is the mask of the wires that start at 0."""
        self.frame = Frame(width)
        self.rotations: dict[int, Left] = {}
        self.error = 0.0
        self._zeros = zeros  # those that no rotation has moved yet, on which Z is 1
        self._work = work
        self._by_axis: dict[Pauli, list[int]] = defaultdict(list)
        self._count = 0

    def run(self, gates: Sequence[Unitary], wire_of: Mapping[int, int], side: int, backwards: bool) -> None:
        for done, gate in enumerate(reversed(gates) if backwards else gates):
            wires = [wire_of[qubit] for qubit in reversed(gate.qubits)]
            if not wires:
                continue
            self._work.place = gate.place
            with located(gate.place):
                rotations, error = decomposition.decomposed(
                    gate.gate, tuple([value for _, value in gate.controls])
                )
            self.error += error
            self._work.spend(8 + 6 * len(rotations), _TOO_MANY)
            for axis, angle in decomposition.inverse(rotations) if backwards else rotations:
                self._rotate(axis, angle, wires, (side, gate.place))
            if done % 1024 == 0:
                progress.report(done / len(gates))
        self._work.place = None

    def _rotate(self, local: Pauli, angle: float, wires: Sequence[int], place: tuple[int, Place]) -> None:
        quarters = round(angle / _QUARTER)
        angle -= quarters * _QUARTER
        if not quarters and abs(angle) < LONE_GATE:
            self.error += abs(angle) / 2
            return
        axis = self.frame.pulled_back(local, wires)
        self.frame.turn(axis, quarters, wires)
        if abs(angle) < LONE_GATE:
            self.error += abs(angle) / 2
            return
        self._zeros &= ~axis.xs
        axis = Pauli(axis.xs, axis.zs & ~self._zeros, axis.quarters)
        if pauli.is_negative(axis):
            axis, angle = axis.plain, -angle
        if axis == pauli.IDENTITY:
            return
        places = [place]
        if earlier := self._take_mergeable(axis):
            angle, places = angle + earlier.angle, [*earlier.places[-8:], place]
            if quarters := round(angle / _QUARTER):
                self._work.spend(len(self.frame.x_images) / 2, _TOO_MANY)
                self.frame.turn(axis, quarters)
                angle -= quarters * _QUARTER
        if abs(angle) < LONE_GATE:
            self.error += abs(angle) / 2
            return
        self._count += 1
        self.rotations[self._count] = Left(axis, angle, places)
        self._by_axis[axis].append(self._count)

    def _take_mergeable(self, axis: Pauli) -> Left | None:
        same = self._by_axis[axis]
        for passed, number in enumerate(reversed(self.rotations) if same else ()):
            if number == same[-1] or pauli.anticommute(axis, self.rotations[number].axis):
                self._work.spend(passed / 2, _TOO_MANY)
                return self.rotations.pop(same.pop()) if number == same[-1] else None
        return None
