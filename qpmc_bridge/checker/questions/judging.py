"""The one place where an interval and the tolerance become a verdict, or a refusal."""

import math
from collections.abc import Iterable

from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.errors import LimitError, option


def verdict(relation: str, lowest: Interval, highest: Interval, tolerance: float) -> bool | None:
    """Whether a number minus its bound stands in this relation to 0 for every input. None is undecided.

    `lowest` and `highest` hold the least and the greatest value of that difference.
    """
    at_least = _either(lowest.low >= -tolerance, lowest.high < -tolerance)
    at_most = _either(highest.high <= tolerance, highest.low > tolerance)
    return {
        ">=": at_least,
        "<=": at_most,
        "=": _either(bool(at_least and at_most), False in (at_least, at_most)),
        ">": _either(lowest.low > tolerance, lowest.high <= tolerance),
        "<": _either(highest.high < -tolerance, highest.low >= -tolerance),
    }[relation]


def _either(holds: bool, fails: bool) -> bool | None:
    return True if holds else False if fails else None


def require_accurate(what: str, interval: Interval, tolerance: float, reasons: Iterable[str]) -> float:
    """The value, if it is known to within the tolerance. Above 1, that is relative."""
    error = interval.error / max(abs(interval.value), 1)
    if not error <= tolerance:
        known = f"{what} lies in {interval}"
        raise undecided(known, interval, tolerance, reasons, advice("be given", error))
    return interval.value


def advice(would: str, needed: float) -> str:
    """The tolerance at which there would be an answer, if it is one that means something."""
    enough = enough_tolerance(needed)
    return enough and f"it would {would} with {option('tolerance', enough)}"


def enough_tolerance(needed: float) -> str:
    """Rounded up to one digit. Empty if it is too large to mean something."""
    if not 0 < needed < 0.1:
        return ""
    step = 10.0 ** math.floor(math.log10(needed))
    return f"{math.ceil(1.05 * needed / step) * step:.0e}"


def undecided(
    known: str, interval: Interval, tolerance: float, reasons: Iterable[str], *help: str
) -> LimitError:
    headline = f"undecided: {known}, which is too wide for the tolerance of {tolerance:g}"
    error = LimitError("\n  ".join([headline, *reasons, *filter(None, help)]))
    error.interval = interval.low, interval.high
    return error
