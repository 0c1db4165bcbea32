"""A circuit as Pauli rotations followed by one Clifford unitary."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType
from typing import NamedTuple

from qpmc_bridge.checker import progress
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.pauli import Frame, Pauli
from qpmc_bridge.checker.methods.rotations import decomposition
from qpmc_bridge.checker.thresholds import LONE_GATE, SAME_COEFFICIENT
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.circuit.gates import Symbolic
from qpmc_bridge.errors import Place, located

_QUARTER = math.pi / 2
_TOO_MANY = "too many rotations do not cancel"

# A sum of free parameters, each with its coefficient. These are exact, so that a large one cannot swallow a small one.
Unknowns = Mapping[str, Fraction]
_NONE: Unknowns = MappingProxyType({})


class Left(NamedTuple):
    """A rotation that has not cancelled. Its axis is as seen from the start."""

    axis: Pauli
    angle: float
    places: list[tuple[int, Place]]  # each with the number of its circuit
    unknowns: Unknowns = _NONE  # that are added to the angle

    @property
    def harm(self) -> float:
        """The most that leaving it out does to a distance."""
        return 1.0 if self.unknowns else abs(self.angle) / 2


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
            polarities = tuple([value for _, value in gate.controls])
            if symbolic := gate.gate.symbolic:
                self._run_symbolic(symbolic, polarities, wires, (side, gate.place), backwards)
                continue
            with located(gate.place):
                rotations, error = decomposition.decomposed(gate.gate, polarities)
            self.error += error
            self._work.spend(8 + 6 * len(rotations), _TOO_MANY)
            for axis, angle in decomposition.inverse(rotations) if backwards else rotations:
                self._rotate(axis, angle, wires, (side, gate.place))
            if done % 1024 == 0:
                progress.report(done / len(gates))
        self._work.place = None

    def _run_symbolic(
        self,
        symbolic: Symbolic,
        polarities: tuple[int, ...],
        wires: Sequence[int],
        place: tuple[int, Place],
        backwards: bool,
    ) -> None:
        for local, share in decomposition.per_unit(symbolic, polarities):
            self._work.spend(14, _TOO_MANY)
            unknowns = {
                name: Fraction(-factor * share if backwards else factor * share)
                for name, factor in symbolic.terms.items()
            }
            self._merge(self.frame.pulled_back(local, wires), 0, unknowns, place)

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
        self._merge(axis, angle, _NONE, place)

    def _merge(self, axis: Pauli, angle: float, unknowns: Unknowns, place: tuple[int, Place]) -> None:
        self._zeros &= ~axis.xs
        axis = Pauli(axis.xs, axis.zs & ~self._zeros, axis.quarters)
        if pauli.is_negative(axis):
            axis, angle, unknowns = axis.plain, -angle, _negated(unknowns)
        if axis == pauli.IDENTITY:
            return
        places = [place]
        if earlier := self._take_mergeable(axis):
            angle, places = angle + earlier.angle, [*earlier.places[-8:], place]
            unknowns = _sum(unknowns, earlier.unknowns)
            if quarters := round(angle / _QUARTER):
                self._work.spend(len(self.frame.x_images) / 2, _TOO_MANY)
                self.frame.turn(axis, quarters)
                angle -= quarters * _QUARTER
        if abs(angle) < LONE_GATE and not unknowns:
            self.error += abs(angle) / 2
            return
        self._count += 1
        self.rotations[self._count] = Left(axis, angle, places, unknowns)
        self._by_axis[axis].append(self._count)

    def _take_mergeable(self, axis: Pauli) -> Left | None:
        same = self._by_axis[axis]
        for passed, number in enumerate(reversed(self.rotations) if same else ()):
            if number == same[-1] or pauli.anticommute(axis, self.rotations[number].axis):
                self._work.spend(passed / 2, _TOO_MANY)
                return self.rotations.pop(same.pop()) if number == same[-1] else None
        return None


def _negated(unknowns: Unknowns) -> Unknowns:
    return {name: -coefficient for name, coefficient in unknowns.items()} if unknowns else _NONE


def _sum(first: Unknowns, second: Unknowns) -> Unknowns:
    """Coefficients that cancel to their last digits are taken to cancel."""
    if not (first and second):
        return first or second
    total = {**first, **second}
    for name in first.keys() & second.keys():
        total[name] = first[name] + second[name]
        if abs(float(total[name])) <= SAME_COEFFICIENT * min(abs(float(first[name])), 100):
            del total[name]
    return total
