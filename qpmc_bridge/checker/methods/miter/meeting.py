"""The distance, once the fronts have met.

The first front says that both circuits are one common unitary followed by a small isometry on each group of legs. The
second says that after those, both are one common isometry. So the distance is that between two products of small
channels: at most the sum of theirs, and at least the largest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qpmc_bridge.checker.algebra.channels import Difference
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.miter import pieces
from qpmc_bridge.checker.methods.miter.fronts import Fronts
from qpmc_bridge.checker.methods.miter.pieces import Piece, side_of
from qpmc_bridge.checker.thresholds import GATE_ROUNDING, NEARLY_ZERO
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import LimitError

_MOST_LEGS = 18  # of one group


class _Bounds(NamedTuple):
    lower: float
    upper: float
    loss: float  # the most probability that an ancilla is not back at 0 as the second front guessed


def distance(fronts: Fronts, tolerance: float) -> tuple[Interval, list[int]]:
    """Also the legs of the group that differs most."""
    groups = [(legs, _compared(fronts, legs, tolerance)) for legs in _groups(fronts)]
    if not groups:
        return Interval(0, 0, 0), []
    error = total_error(fronts, fronts.first.error + fronts.second.error)
    loss = sum(bounds.loss for _, bounds in groups)
    upper = sum(bounds.upper for _, bounds in groups) + loss
    legs, worst = max(groups, key=lambda group: (group[1].lower, group[1].upper))
    value = upper if upper + error <= tolerance else worst.lower
    return Interval(worst.lower - 2 * loss - error, value, upper + error).within(0, 1), legs


def overlap(fronts: Fronts) -> tuple[complex, float]:
    """Of the two fronts' operators, each scaled to length 1, and its error.

    The singular values of each are alike, so its relative error in that length is at most the same in the norm.
    """
    value = 1 + 0j
    for legs in _groups(fronts):
        if len(legs) > _MOST_LEGS:
            raise LimitError("the gates do not match")
        before, after = (
            pieces.joined(dict.fromkeys(front.pieces[leg] for leg in legs)).table(legs)[0]
            for front in (fronts.first, fronts.second)
        )
        value *= complex(np.vdot(after, before))
    rounding = 4 * GATE_ROUNDING * len(fronts.circuits.legs)
    return value, 2 * total_error(fronts, fronts.first.error + fronts.second.error) + rounding


def total_error(fronts: Fronts, error: float) -> float:
    """What an error in a front's operator can do to the distance.

    A unitary is as close to the nearest unitary of its approximation as to that approximation. With ancillas, the
    operator is a partial isometry, and both its range and its domain may have moved too.
    """
    return fronts.circuits.error + (3 if fronts.has_zeros else 1) * error * (1 + 2 * error)


def _groups(fronts: Fronts) -> Iterator[list[int]]:
    seen: set[int] = set()
    for start in fronts.circuits.legs:
        if start not in seen:
            group = [start]
            seen.add(start)
            for leg in group:
                linked = (*fronts.first.pieces[leg].legs, *fronts.second.pieces[leg].legs)
                new = [other for other in dict.fromkeys(linked) if other not in seen]
                group += new
                seen.update(new)
            yield group


def _compared(fronts: Fronts, legs: list[int], tolerance: float) -> _Bounds:
    if len(legs) > _MOST_LEGS:
        return _Bounds(0, 1, 0)
    circuits = fronts.circuits
    is_open = {leg: fronts.second.pieces[leg] in fronts.untouched for leg in legs}
    before = pieces.joined(dict.fromkeys(fronts.first.pieces[leg] for leg in legs))
    for leg in legs:
        if is_open[leg] and leg in circuits.last:
            before = before.after(circuits.last[leg].matrix, [leg])
    after = pieces.joined(dict.fromkeys(fronts.second.pieces[leg] for leg in legs if not is_open[leg]))

    # Each side's legs go in the order: measured, traced out, other outputs, taken by the second front.
    outputs = [
        circuits.output_at[leg]
        for leg in legs
        if side_of(leg) == 0 and is_open[leg] and leg in circuits.output_at
    ]
    measured = [output.wires for output in outputs if output.is_measured]
    kept = [output.wires for output in outputs if not output.is_measured]
    spare = [
        [x for x in legs if side_of(x) == side and is_open[x] and x not in circuits.output_at]
        for side in (0, 1)
    ]
    closed = [[leg for leg in legs if side_of(leg) == side and not is_open[leg]] for side in (0, 1)]
    order = [
        [*(w[side] for w in measured), *spare[side], *(w[side] for w in kept), *closed[side]]
        for side in (0, 1)
    ]

    operators, loss = [], 0.0
    for side, (start, end) in enumerate(
        zip(_isometries(before, order), _isometries(after, closed), strict=True)
    ):
        table = start.reshape(-1, len(end), start.shape[1])
        reached = end.conj().T @ table
        if end.shape[1] < len(end):
            loss += float(np.linalg.norm((table - end @ reached).reshape(start.shape), 2)) ** 2
        operators.append(reached.reshape(1 << len(measured), 1 << len(spare[side]), -1, start.shape[1]))
    lower, upper = _between(operators[0], operators[1], tolerance)
    rounding = 4 * GATE_ROUNDING * len(legs)
    return _Bounds(lower - rounding, upper + rounding, loss)


def _isometries(piece: Piece, order: list[list[int]]) -> tuple[Matrix, Matrix]:
    """U and V such that the piece is a multiple of U V^+. Its singular values are all alike, or nearly 0."""
    matrix = piece.table([*order[0], *order[1]])[0].reshape(1 << len(order[0]), -1)
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int((sizes > sizes[0] / 2).sum())
    return left[:, :rank], right[:rank].conj().T


def _between(first: Matrix, second: Matrix, tolerance: float) -> tuple[float, float]:
    """Each is indexed by result, Kraus operator, output and input."""
    if first.shape == second.shape:
        overlaps = np.einsum("rkoi,rkoi->r", second.conj(), first)
        gap = float(np.linalg.norm(first - second * np.exp(1j * np.angle(overlaps))[:, None, None, None]))
        if gap < NEARLY_ZERO:
            return 0.0, gap
    kraus = np.concatenate([first, second], axis=1)
    results, count = kraus.shape[:2]
    signs = np.tile(np.where(np.arange(count) < first.shape[1], 1.0, -1.0), results)
    difference = Difference(
        kraus.reshape(-1, *kraus.shape[2:]), signs, np.arange(len(signs)).reshape(results, -1)
    )
    upper = difference.upper_bound()
    lower = difference.worst_state(upper / 2)[1] if upper > tolerance else 0.0
    return lower - difference.rounding, upper + difference.rounding
