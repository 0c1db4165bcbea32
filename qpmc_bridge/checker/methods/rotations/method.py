"""The answer of the rotation method."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

from qpmc_bridge import limits
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.pauli import Pauli
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.isometries import Isometries, Isometry, isometries
from qpmc_bridge.checker.chain.unrolling import unrolled
from qpmc_bridge.checker.chain.unrouting import is_dynamic
from qpmc_bridge.checker.intervals import UNKNOWN, Interval
from qpmc_bridge.checker.methods.rotations.product import Left, Product
from qpmc_bridge.checker.methods.rotations.tidying import tidied
from qpmc_bridge.checker.methods.seam import Distance, Method
from qpmc_bridge.checker.work import Work
from qpmc_bridge.errors import LimitError, Place

Wires = dict[int, int]  # a circuit's wires, as those of the product


class _Observed(NamedTuple):
    wanted: Pauli  # an operator on an output, as the first circuit has it
    image: Pauli  # as the second has it, once it is pulled back through the frame


class Rotations(Method):
    name = "rotations"

    def distance(self, a: ComparedProgram, b: ComparedProgram) -> Distance:
        pair = isometries(a, b)
        try:
            found = self._distance(pair)
        except LimitError as refusal:
            found = Distance(
                UNKNOWN, [f"{refusal.place.describe()}: {refusal.cause}" if refusal.place else refusal.cause]
            )
        is_static = not any(is_dynamic(unrolled(side.qmc).operations) for side in (a, b))
        is_open = found.interval.low <= self.tolerance < found.interval.high
        if is_open and is_static and self.budget >= limits.value("work"):
            with contextlib.suppress(LimitError):
                tidy, error = tidied(pair)
                interval = self._distance(tidy).interval.plus(Interval.around(0, error)).within(0, 1)
                found.interval = found.interval.narrowed_by(interval, self.tolerance)
        return found

    def _distance(self, pair: Isometries) -> Distance:
        found = self._seen_from_the_outputs(pair)
        has_zeros = any(len(side.free) < side.width for side in pair.sides)
        if has_zeros and found.interval.low <= self.tolerance < found.interval.high:
            upper = self._seen_from_the_inputs(pair)
            found.interval = found.interval.narrowed_by(Interval(0, 0, upper), self.tolerance)
        return found

    def _seen_from_the_outputs(self, pair: Isometries) -> Distance:
        """D = B A^+ takes the outputs of one circuit to those of the other, and matters only for what is observed.

        If D keeps every observed Pauli operator, the distance is 0. If it moves one by m in norm, some state tells
        the circuits apart by m / 2, and an input leads to that state if A has no ancillas.
        """
        first = int(_ancillas(pair.sides[0]) > _ancillas(pair.sides[1]))
        a, b = pair.sides[first], pair.sides[1 - first]
        product, other = from_the_outputs(a, b, first, self._work(pair))

        observed: list[_Observed] = []
        for output in pair.outputs:
            x, y = output.wires[first], other[output.wires[1 - first]]
            observed.append(_Observed(Pauli(0, 1 << x), product.frame.z_images[y]))
            if not output.is_measured:
                observed.append(_Observed(Pauli(1 << x, 0), product.frame.x_images[y]))
        rotations = list(product.rotations.values())
        upper = 1.0
        if all(each.wanted == each.image for each in observed):
            seen_x = sum({each.wanted.xs for each in observed})
            seen_z = sum({each.wanted.zs for each in observed})
            noticed = [left for left in rotations if left.axis.xs & seen_z or left.axis.zs & seen_x]
            upper = sum(left.harm for left in noticed)

        lower, culprit = 0.0, None
        is_numeric = not any(left.unknowns for left in rotations)
        if pair.is_exact and is_numeric and not _ancillas(a) and len(rotations) * len(observed) < self.budget:
            gaps = [_moved(wanted, image, rotations, a.width) for wanted, image in observed]
            lower, culprit = max(gaps, key=lambda gap: gap[0], default=(0.0, None))
        interval = Interval(lower - product.error, lower, upper + product.error).within(0, 1)
        reason = f"{len(rotations):,} rotations do not cancel" if rotations else "their Clifford parts differ"
        parting = _places(culprit) if culprit and interval.low > self.tolerance else None
        if not is_numeric:  # two that met, but whose parameters did not cancel
            parting = next(filter(all, (_places(left) for left in rotations if left.unknowns)), None)
        return Distance(
            interval.narrowed_by(interval, self.tolerance), [reason], parting=parting, is_least=True
        )

    def _seen_from_the_inputs(self, pair: Isometries) -> float:
        """An upper bound from B^+ A, which need only be the identity where the ancillas start at 0."""
        a, b = pair.sides
        own, other = _wires(a, b, {output.wires[1]: output.wires[0] for output in pair.outputs})
        width = max(a.width, b.width)
        zeros = (1 << width) - 1 - sum(1 << wire for wire in a.free)
        product = Product(width, zeros, self._work(pair))
        product.run(a.gates, own, 0, backwards=False)
        product.run(b.gates, other, 1, backwards=True)

        def on_the_input(image: Pauli) -> Pauli:
            return image._replace(zs=image.zs & ~zeros)

        inputs = {other[y]: x for x, y in zip(a.free, b.free, strict=True)}
        for wire in range(width):
            x_image, z_image = (
                on_the_input(product.frame.x_images[wire]),
                on_the_input(product.frame.z_images[wire]),
            )
            if wire in inputs:
                is_kept = (x_image, z_image) == (Pauli(1 << inputs[wire], 0), Pauli(0, 1 << inputs[wire]))
            else:
                is_kept = z_image == pauli.IDENTITY
            if not is_kept:
                return 1.0
        return min(product.error + sum(left.harm for left in product.rotations.values()), 1.0)

    def _work(self, pair: Isometries) -> Work:
        return Work(self.budget / 4 + 50 * sum(len(side.gates) for side in pair.sides))


def from_the_outputs(a: Isometry, b: Isometry, side_of_a: int, work: Work) -> tuple[Product, Wires]:
    """B A^+ on the wires of A, and where the wires of B are among those."""
    own, other = _wires(a, b, dict(zip(b.free, a.free, strict=True)))
    product = Product(max(a.width, b.width), 0, work)
    product.run(a.gates, own, side_of_a, backwards=True)
    product.run(b.gates, other, 1 - side_of_a, backwards=False)
    return product, other


def _ancillas(isometry: Isometry) -> int:
    return isometry.width - len(isometry.free)


def _wires(a: Isometry, b: Isometry, pairs: Wires) -> tuple[Wires, Wires]:
    """The second's other wires meet the first's in order. Where one circuit has fewer, idle ones make up for it."""
    width = max(a.width, b.width)
    unpaired = sorted(set(range(width)) - set(pairs.values()))
    others = [wire for wire in range(b.width) if wire not in pairs]
    return {wire: wire for wire in range(a.width)}, pairs | dict(zip(others, unpaired, strict=False))


def _moved(wanted: Pauli, image: Pauli, rotations: Sequence[Left], width: int) -> tuple[float, Left | None]:
    """A lower bound on half the norm of what D does to one operator, and the rotation that does most of it.

    Leaving out a rotation changes that by at most the sine of half its angle. One that commutes with the operator
    changes nothing, unless it takes an ancilla away from 0. The ancillas are the wires from `width` on.
    """
    if image.support >> width:
        return 0.0, None
    turning = [left for left in rotations if pauli.anticommute(left.axis, image)]
    if image != wanted:
        return (math.sqrt(0.5) if pauli.anticommute(image, wanted) else 1.0) - sum(map(_sine, turning)), None
    largest = max(turning, key=_sine, default=None)
    if largest is None or largest.axis.support >> width:
        return 0.0, None
    others = sum(_sine(left) for left in turning if left is not largest)
    # Such a rotation can carry the part that `largest` turned, of size sin(angle), to where no input shows it.
    hiding = sum(_sine(left) for left in rotations if left.axis.xs >> width)
    return _sine(largest) - others - hiding * abs(math.sin(largest.angle)), largest


def _sine(left: Left) -> float:
    return abs(math.sin(left.angle / 2))


def _places(left: Left) -> tuple[list[Place], list[Place]]:
    first, second = ([place for side, place in left.places if side == wanted] for wanted in (0, 1))
    return first, second
