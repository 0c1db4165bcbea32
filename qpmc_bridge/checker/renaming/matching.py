"""Matches the nodes of two labelled hypergraphs that are nearly alike.

A node's features say what it takes part in. Two nodes score by the features that they share, and the rarer the more.
The surest pairs are pinned first, and their neighbours get new features from that, so the match spreads out from them.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.checker.thresholds import ALIKE
from qpmc_bridge.checker.work import Work

_ROUNDS = 3  # of colour refinement, each of which looks one item further
_TOO_LONG = "the search for a renaming takes too long"

Feature = tuple[int, Hashable]  # a node, and something that is true of it
Pins = dict[int, int]  # the number of the pair that a node is in


class Item(NamedTuple):
    """Something that some nodes take part in, each in a role."""

    label: Hashable
    members: Sequence[tuple[int, Hashable]]


class Sketch(NamedTuple):
    """Nodes are matched only within their kind. Ties go to those that stand at the same position."""

    kinds: Sequence[Sequence[int]]
    items: Sequence[Item]


def matched(first: Sketch, second: Sketch, work: Work) -> dict[int, int]:
    """The second's node for each of the first's. Where one has more of a kind, those that fit worst are left over."""
    sketches = first, second
    nodes = [[node for kind in sketch.kinds for node in kind] for sketch in sketches]
    kinds = [np.array([n for n, kind in enumerate(sketch.kinds) for _ in kind]) for sketch in sketches]
    is_open = kinds[0][:, None] == kinds[1]
    lasting = _scores(nodes, [_colours(sketch.items, work) for sketch in sketches])
    pins: tuple[Pins, Pins] = {}, {}
    found: dict[int, int] = {}
    while is_open.any():
        work.spend(is_open.size / 100, _TOO_LONG)
        near_pins = [_near_pins(sketch.items, own, work) for sketch, own in zip(sketches, pins, strict=True)]
        for row, column in _surest(np.where(is_open, lasting + _scores(nodes, near_pins), -1)):
            x, y = nodes[0][row], nodes[1][column]
            pins[0][x] = pins[1][y] = len(found)
            found[x] = y
            is_open[row] = is_open[:, column] = False
    return found


def _colours(items: Sequence[Item], work: Work) -> Iterator[Feature]:
    colours: dict[int, int] = {}
    for done in range(_ROUNDS):
        refined: dict[int, int] = defaultdict(int)
        for label, members in items:
            work.spend(3 * len(members), _TOO_LONG)
            whole = _unordered((role, colours.get(node)) for node, role in members)
            for node, role in members:
                refined[node] += hash((label, role, whole))
                yield node, (label, role, whole)
                if not done:
                    yield node, (label, role)
        colours = refined


def _near_pins(items: Sequence[Item], pins: Pins, work: Work) -> Iterator[Feature]:
    work.spend(len(items), _TOO_LONG)
    for label, members in items:
        pinned = [(role, pins[node]) for node, role in members if node in pins]
        if 0 < len(pinned) < len(members):
            work.spend(2 * len(members), _TOO_LONG)
            whole = _unordered(pinned)
            yield from ((node, (label, role, whole)) for node, role in members if node not in pins)


def _unordered(parts: Iterable[Hashable]) -> int:
    """The same for the same parts in any order. A collision can only spoil a guess."""
    return sum(hash(repr(part)) for part in parts)


def _scores(nodes: Sequence[Sequence[int]], features: Sequence[Iterable[Feature]]) -> NDArray[np.float64]:
    holders: dict[Hashable, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side in (0, 1):
        position = {node: at for at, node in enumerate(nodes[side])}
        for (node, feature), count in Counter(features[side]).items():
            for occurrence in range(count if node in position else 0):
                holders[feature, occurrence][side].append(position[node])
    scores = np.zeros((len(nodes[0]), len(nodes[1])))
    for rows, columns in holders.values():
        if len(rows) == len(columns) == 1:
            scores[rows[0], columns[0]] += 1
        elif rows and columns:
            scores[np.ix_(rows, columns)] += 1 / (len(rows) * len(columns))
    return scores


def _surest(scores: NDArray[np.float64]) -> list[tuple[int, int]]:
    """The pairs that lead their row and their column most clearly. If none leads, the first of the best."""
    padded = np.pad(scores, (0, 1), constant_values=0)
    rows, columns = np.arange(len(scores)), scores.argmax(axis=1)
    runner_up = np.maximum(
        np.partition(padded, -2, axis=1)[rows, -2], np.partition(padded, -2, axis=0)[-2, columns]
    )
    margins = scores[rows, columns] - runner_up
    if margins.max() > ALIKE:
        return [(int(row), int(columns[row])) for row in rows[margins >= margins.max() / 2]]
    row, column = np.argwhere(scores >= scores.max() - ALIKE)[0].tolist()
    return [(row, column)]
