"""Assertions about the distribution of the results."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

from qpmc_bridge import limits
from qpmc_bridge.api import checking, progress_bar
from qpmc_bridge.api.options import Input, Limits, MethodName, Param
from qpmc_bridge.checker.chain.inputs import Selection
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.questions import judging
from qpmc_bridge.checker.results.outcomes import Outcomes, key_of, unrounded
from qpmc_bridge.checker.thresholds import SMALLEST
from qpmc_bridge.circuit.dag import Order
from qpmc_bridge.errors import BridgeError, listed, printable
from qpmc_bridge.testing._options import or_default

__tracebackhide__ = True
__unittest = True

_SHOWN = 10  # outcomes that differ


def assert_outcomes(
    source: object,
    expected: Mapping[Any, float],
    *,
    given: str | None = None,
    bits: Selection | None = None,
    input: Input = None,
    measure_all: bool = False,
    param: Param = None,
    noise: object = None,
    order: Order | None = None,
    tolerance: float | None = None,
    limit: Limits = None,
    method: MethodName = None,
) -> None:
    """Each outcome has its expected probability, and those not listed have none.

    Args:
        source: As for `qpmc_bridge.outcomes`, and so are the options.
        expected: By outcome. A key is a bit string as in the source's framework, with or without spaces, or that
            string's value as in Cirq's `histogram` of the only key, or one value for each key as in
            `multi_measurement_histogram`.
        tolerance: How far each probability may be from the expected one.

    >>> assert_outcomes('include "stdgates.inc"; qubit[2] q; h q[1]; bit[2] c = measure q;', {"00": 0.5, "10": 0.5})
    """
    allowed = or_default(tolerance)
    found = checking.outcomes(
        source,
        given=given,
        bits=bits,
        input=input,
        measure_all=measure_all,
        param=param,
        noise=noise,
        order=order,
        tolerance=allowed,
        limit=limit,
        method=method,
    )
    wanted = _by_key(expected, found)
    actuals, is_listed = unrounded(found, wanted, len(wanted) + _SHOWN)
    rows = [(key, actual, wanted.get(key, 0.0)) for key, actual in actuals.items()]
    gaps = [abs(actual - should) for _, actual, should in rows]
    worst = Interval.around(max(gaps, default=0.0), found.error_bound)
    reasons = []
    if not is_listed:
        rest = found.termination - sum(actuals.values())
        worst = worst._replace(high=max(worst.high, rest + found.error_bound))
        reasons.append(f"the other outcomes are too many to list, and have probability {rest:.3g} together")
    holds = judging.verdict("<=", worst, worst, allowed) if all(gap == gap for gap in gaps) else False
    if holds is None:
        raise judging.undecided(
            f"the largest difference lies in {worst.within(0, 1)}", worst, allowed, reasons
        )
    if not holds:
        wrong = sorted(
            ((gap, row) for gap, row in zip(gaps, rows, strict=True) if not gap <= allowed), reverse=True
        )
        lines = [
            f"{key} has probability {actual:.10g}, but should have {should:.10g}"
            for _, (key, actual, should) in wrong
        ]
        raise AssertionError(
            _report(f"the outcomes of {listed(found.bits, 24, ' ')} are as expected", found, lines)
        )


def assert_counts(
    source: object,
    counts: Mapping[Any, int],
    *,
    significance: float = 1e-3,
    bits: Selection | None = None,
    input: Input = None,
    measure_all: bool = False,
    param: Param = None,
    noise: object = None,
    order: Order | None = None,
    tolerance: float | None = None,
    limit: Limits = None,
    method: MethodName = None,
) -> None:
    """Counts from hardware or a simulator fit the exact distribution. This is a statistical test, and no proof.

    Each outcome gets a binomial test, and all together a form of the chi-squared test. Neither is an approximation, so
    the significance holds for any number of shots.

    Args:
        source: As for `qpmc_bridge.outcomes`, and so are the options. For a device, give its `noise`.
        counts: How often each outcome was seen, with keys as for `assert_outcomes`.
        bits: The registers or bits that the counts are of, such as one register of SamplerV2's. The default is all.
        significance: How likely it may be that the assertion fails although the counts do come from the program.

    >>> assert_counts('include "stdgates.inc"; qubit q; h q; bit c = measure q;', {"0": 507, "1": 493})
    """
    with limits.importing:
        from qpmc_bridge.checker.questions import goodness_of_fit  # scipy.stats is slow to import

    if not isinstance(significance, numbers.Real) or not 0 < float(significance) < 1:
        raise BridgeError(f"the significance must lie between 0 and 1, not {significance}")
    found = checking.outcomes(
        source,
        bits=bits,
        input=input,
        measure_all=measure_all,
        param=param,
        noise=noise,
        order=order,
        tolerance=or_default(tolerance),
        limit=limit,
        method=method,
    )
    seen = _by_key(counts, found)
    if not all(
        isinstance(n, numbers.Real) and 0 <= float(n) < math.inf and n % 1 == 0 for n in seen.values()
    ) or not any(seen.values()):
        raise BridgeError(
            "counts must be whole numbers of shots, with at least one; for probabilities use assert_outcomes"
        )
    with limits.applied(limit), progress_bar.shown("testing the counts"):
        fit = goodness_of_fit.fit({key: int(count) for key, count in seen.items()}, found, significance)
    if fit.p_value < significance:
        title = f"the counts fit the outcomes of {listed(found.bits, 24, ' ')}"
        verdict = (
            f"{fit.shots:,} shots fit this badly with probability at most {max(fit.p_value, SMALLEST):.2g}, "
            f"which is below {significance:g}"
        )
        lines = [
            f"{key} was seen {count:,} times, but {f'{mean:,.0f}' if mean >= 1000 else f'{mean:.4g}'} were expected"
            for key, count, mean in fit.worst
        ]
        raise AssertionError(_report(title, found, [verdict, *lines]))


def _report(claim: str, found: Outcomes, lines: list[str]) -> str:
    shown = lines if len(lines) <= _SHOWN else [*lines[:_SHOWN], "..."]
    return printable("\n  ".join([f"FAILS: {claim}", f"for {found.inputs}", *shown]), keep="\n")


def _by_key(given: Mapping[Any, Any], found: Outcomes) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise BridgeError(f"give a mapping from outcomes to numbers, not a {type(given).__name__}")
    values: dict[str, Any] = {}
    for key, value in given.items():
        spelt = key_of(key, found)
        if spelt is None:
            raise BridgeError(_no_outcome(key, found))
        if spelt in values:
            raise BridgeError(f"the outcome {spelt} is given twice, the second time as {key!r}")
        if not hasattr(value, "__float__"):
            raise BridgeError(f"{key!r} is given {value!r}, which is no number")
        if (
            isinstance(value, numbers.Rational)
            and abs(int(value.numerator)) > int(value.denominator) * 10**300
        ):
            raise BridgeError(f"the number for {key!r} is too large")
        values[spelt] = value
    return values


def _no_outcome(key: object, found: Outcomes) -> str:
    bits = listed(found.bits, 24, " ") or "(there are none)"
    digits = key.replace(" ", "") if isinstance(key, str) else "?"
    if digits.strip("01"):
        return f"{key!r} is not an outcome of the bits {bits}"
    cause = f"the key {key!r} is too {'short' if len(digits) < len(found.bits) else 'long'}"
    cause += f": an outcome has a digit for each of the bits {bits}"
    if len(digits) < len(found.bits):
        cause += "; if each register was counted apart, name it with bits=, or join them as SamplerV2's join_data does"
    return cause
