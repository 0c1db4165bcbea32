"""An order of the wires in which gates join near neighbours."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

from qpmc_bridge.checker.algebra.blocks import Block

_NEAR = 3  # an order whose gates span fewer sites than this is not worth improving


def is_a_line(groups: Iterable[Sequence[int]]) -> bool:
    """Whether gates on these wires join near neighbours as they are. Undoing their swaps would then spoil that."""
    return all(max(group) - min(group) < _NEAR for group in groups if len(group) > 1)


def order_of(blocks: Sequence[Block], also: Iterable[int]) -> list[int]:
    """The best of a few cheap guesses: as declared, as first used, and breadth first as Cuthill and McKee do."""
    groups = {block.wires for block in blocks if len(block.wires) > 1}
    declared = sorted({*also, *(wire for block in blocks for wire in block.wires)})
    if is_a_line(groups):
        return declared
    by_use = list(
        dict.fromkeys([*(w for block in blocks if len(block.wires) > 1 for w in block.wires), *declared])
    )

    def length(order: list[int]) -> int:
        site = {wire: at for at, wire in enumerate(order)}
        return sum(max(map(site.__getitem__, group)) - min(map(site.__getitem__, group)) for group in groups)

    return min(declared, by_use, _breadth_first(groups, declared), key=length)


def _breadth_first(groups: Iterable[tuple[int, ...]], wires: list[int]) -> list[int]:
    """scipy has this too, but importing its graphs takes longer than most runs."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    for group in groups:
        for a, b in pairwise((*group, group[0])):
            neighbours[a].add(b)
            neighbours[b].add(a)

    def from_wire(start: int) -> list[int]:
        found, known = [start], {start}
        for wire in found:
            new = sorted(neighbours[wire] - known, key=lambda other: (len(neighbours[other]), other))
            found += new
            known.update(new)
        return found

    order: dict[int, None] = {}
    for wire in wires:
        if wire not in order:
            order.update(dict.fromkeys(from_wire(from_wire(wire)[-1])))  # from a far end
    return list(order)
