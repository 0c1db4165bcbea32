"""A good order in which to sum over the sources of noise. Its cost is known before any table is made."""

import contextlib
import functools
import operator
from collections import defaultdict
from collections.abc import Iterator

from qpmc_bridge.checker.algebra.pauli import ones
from qpmc_bridge.checker.methods.stabilizer.conditions import Condition
from qpmc_bridge.checker.methods.stabilizer.forms import Form, Forms, Source
from qpmc_bridge.checker.methods.stabilizer.sweeps import TOO_WIDE, Sweep
from qpmc_bridge.checker.work import Work
from qpmc_bridge.errors import LimitError

_GOOD_ENOUGH = 150  # steps of the work limit for each source, which is about what trying another order costs
_LOOK_BACK = 128  # equations among which one looks for another that it is much like


def best_sweep(forms: Forms, rows: list[Form], condition: Condition, work: Work) -> Sweep | None:
    """None if the condition cannot hold."""
    found: list[Sweep] = []
    for order in _orders(forms, rows, condition, work):
        with contextlib.suppress(LimitError):
            found.append(sweep := Sweep(order, rows, forms.count, work))
            if sweep.is_impossible:
                return None
            if sweep.cost < _GOOD_ENOUGH * (len(order) + 100):
                break
    if not found:
        raise LimitError(TOO_WIDE)
    best = min(found, key=lambda sweep: sweep.cost)
    best.test(condition)
    return None if best.is_impossible else best


def _orders(forms: Forms, rows: list[Form], condition: Condition, work: Work) -> Iterator[list[Source]]:
    """Time suits a long and narrow circuit. The others go across a wide one."""
    own = (1 << forms.count) - 2
    used = functools.reduce(operator.or_, rows, sum(1 << variable for variable in condition.bits)) & own
    sources = {source.first: source for source in map(forms.source_of.__getitem__, ones(used))}
    by_time = sorted(sources.values(), key=lambda source: (source.position, source.first))
    yield by_time

    supports = [
        {forms.source_of[v].first for v in ones(row)} for row in _sparse([row & own for row in rows], work)
    ]
    work.spend(5 * sum(map(len, supports)), TOO_WIDE)
    for finishing in (_by_least_growth(supports, work), range(len(supports))):
        places: dict[int, list[int]] = defaultdict(
            list
        )  # of a source's equations, in the order that they finish
        for place, row in enumerate(finishing):
            for first in supports[row]:
                places[first].append(place)
        yield sorted(by_time, key=lambda source: places.get(source.first, []))


def _sparse(rows: list[Form], work: Work) -> list[Form]:
    """A result is a long parity, but differs little from its neighbour's, or from its own in the round before."""
    found = []
    for at, row in enumerate(rows):
        work.spend(min(at, _LOOK_BACK) * (0.2 + row.bit_length() / 20_000), TOO_WIDE)
        found.append(
            min([row, *(row ^ other for other in rows[max(at - _LOOK_BACK, 0) : at])], key=int.bit_count)
        )
    return found


def _by_least_growth(supports: list[set[int]], work: Work) -> list[int]:
    """The equations in an order in which finishing the next begins as few others as possible."""
    holders: dict[int, set[int]] = defaultdict(set)
    for row, support in enumerate(supports):
        for source in support:
            holders[source].add(row)
    untouched = [set().union(*(holders[source] for source in support)) for support in supports]
    neighbours = [set(each) for each in untouched]
    waiting, begun, order = dict.fromkeys(range(len(supports))), dict[int, None](), []
    while waiting:
        work.spend(len(begun or waiting) / 2, TOO_WIDE)
        row = min(begun or waiting, key=lambda row: len(untouched[row]))
        for new in sorted(untouched[row]):
            begun[new] = None
            for other in neighbours[new]:
                untouched[other].discard(new)
        order.append(row)
        del waiting[row]
        begun.pop(row, None)
    return order
