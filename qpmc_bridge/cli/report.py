"""What `check` finds, as text or as JSON."""

import json
import sys
from collections.abc import Iterator
from typing import Any

from qpmc_bridge.api.subject import Subject
from qpmc_bridge.backend.qctl import Property
from qpmc_bridge.checker.results.outcomes import Ending, Outcomes
from qpmc_bridge.checker.thresholds import LISTED
from qpmc_bridge.errors import LimitError, listed, printable, warn

_SHOWN = 16  # outcomes
_BAR = 30  # characters


def check(subject: Subject, properties: list[Property], as_json: bool) -> tuple[str, bool]:
    """The report, and whether all is well."""
    results = [subject.decide(prop) for prop in properties]
    broken = subject.broken_assertions
    passed = broken is None and all(result.holds is not False for result in results)
    if as_json:
        named = [
            result.as_json() | ({"name": p.name} if p.name else {})
            for p, result in zip(properties, results, strict=True)
        ]
        report = _distribution(subject, needed=not properties) | {
            "properties": named,
            "assertions": _assertions(broken),
        }
        return json.dumps(report), passed
    lines = [] if properties else list(_bars(subject.ending.outcomes))
    lines += [
        f'"{printable(p.name)}" ' * bool(p.name) + str(result)
        for p, result in zip(properties, results, strict=True)
    ]
    if broken:
        lines += broken.complaints()
    elif subject.qmc.failures:
        lines.append(printable(f"all assertions hold, for {subject.inputs.describe()}"))
    return "\n".join([*lines, f"order: {_order(subject)}"]), passed


def _order(subject: Subject) -> str:
    side = "rightmost" if subject.qmc.order == "little" else "leftmost"
    return f"{subject.qmc.order}-endian (the first qubit or bit is {side})"


def _distribution(subject: Subject, needed: bool) -> dict[str, Any]:
    found: dict[str, Any] = {"bits": [name for group in subject.qmc.key_layout() for name, _ in group]}
    found |= {
        "order": subject.qmc.order,
        "input": subject.one_input.describe(),
        "outcomes": None,
        "termination": None,
    }
    try:
        found["termination"] = subject.ending.outcomes.termination
        found["outcomes"] = subject.ending.outcomes.likeliest()
    except LimitError as error:
        if needed:
            raise
        warn(f"the outcomes are left out: {error.cause}")
    return found


def _assertions(broken: Ending | None) -> list[dict[str, Any]]:
    if broken is None:
        return []
    return [
        {place.unit: place.line, "cause": cause, "probability": probability, "input": broken.outcomes.inputs}
        for (cause, place), probability in broken.failures
        if probability > LISTED
    ]


def _bars(outcomes: Outcomes) -> Iterator[str]:
    if outcomes.bits:
        block = "█" if (getattr(sys.stdout, "encoding", None) or "").lower().startswith("utf") else "#"
        shown = outcomes.likeliest(_SHOWN)
        yield printable(f"outcomes of {listed(outcomes.bits, 12, ' ')}, for {outcomes.inputs}")
        for key, probability in shown.items():
            yield f"  {key}  {probability:<15.10g} {block * round(_BAR * probability / max(shown.values()))}".rstrip()
        if rest := len(outcomes) - len(shown):
            yield f"  and {rest:,} more, of total probability {outcomes.termination - sum(shown.values()):.10g}"
    else:
        yield printable(f"no result bits, for {outcomes.inputs} (--measure-all measures a circuit's qubits)")
    yield f"ends with probability {outcomes.termination:.10g}"
