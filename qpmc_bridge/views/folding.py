"""Finds the runs in which a few kinds of step repeat, so that a picture can draw each run as one thing."""

from collections.abc import Callable, Hashable, Sequence

_LONGEST_PATTERN = 6
_FEWEST_REPEATS = 3


def runs(kinds: Sequence[Hashable]) -> list[range]:
    """Splits the positions into runs, in order. A step that is in no pattern is a run of its own."""
    found, start = [], 0
    while start < len(kinds):
        end = max(_end_of_run(kinds, start, period) for period in range(1, _LONGEST_PATTERN + 1))
        found.append(range(start, end))
        start = end
    return found


def _end_of_run(kinds: Sequence[Hashable], start: int, period: int) -> int:
    end = start + period
    while end < len(kinds) and kinds[end] == kinds[end - period]:
        end += 1
    repeats = (end - start) // period
    return start + repeats * period if repeats >= _FEWEST_REPEATS else start + 1


def summary(kinds: Sequence[Hashable], line: Callable[[int], str]) -> list[str]:
    """Of a run with these kinds: its pattern once, how many steps are left out, and its last step."""
    count = len(kinds)
    period = next(p for p in range(1, count + 1) if kinds[p:] == kinds[:-p])
    if count <= period + 2:
        return [line(at) for at in range(count)]
    return [*map(line, range(period)), f"... {count - period - 1:,} more ...", line(count - 1)]
