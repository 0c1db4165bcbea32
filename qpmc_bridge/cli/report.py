"""What `check` finds, as text or as JSON."""

import contextlib
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.results.outcomes import Ending, Outcomes
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.checker.thresholds import LISTED
from qpmc_bridge.cli.questions import Answers
from qpmc_bridge.errors import LimitError, listed, printable, warn

_SHOWN = 16  # outcomes
_BAR = 30  # characters


def as_text(answers: Answers) -> str:
    program = answers.program
    lines: list[str] = []
    if answers.wants_outcomes and not (answers.claims is not None and program.inputs.free):
        with _left_out_if_refused(answers):
            lines += list(_bars(_outcomes(program)))
    lines += [f'"{printable(name)}" {result}' if name else str(result) for name, result in answers.properties]
    lines += [
        str(result) for result in (*answers.probabilities, *answers.fewest_faults, *answers.expectations)
    ]
    if answers.expected_ops is not None:
        lines.append(printable(f"operations on average, for {program.one_input.describe()}"))
        width = max(map(len, answers.expected_ops), default=0)
        lines += [
            printable(f"  {name:{width}}  {count.value:.10g}") for name, count in answers.expected_ops.items()
        ]
    if answers.claims is not None:
        lines.append(str(answers.claims))
    if answers.broken:
        lines += answers.broken.complaints()
    elif program.qmc.failures:
        lines.append(printable(f"all assertions hold, for {program.inputs.describe()}"))
    return "\n".join([*lines, f"order: {_order(program)}"])


def as_json(answers: Answers) -> str:
    report = _distribution(answers)
    report["properties"] = [
        result.as_json() | ({"name": name} if name else {}) for name, result in answers.properties
    ]
    report["assertions"] = _assertions(answers.broken)
    if answers.claims is not None:
        report["claims"] = answers.claims.as_json()
    for field, results in (("probabilities", answers.probabilities), ("expectations", answers.expectations)):
        if results:
            report[field] = [result.as_json() for result in results]
    if answers.fewest_faults:
        report["fewest_faults"] = [found.as_json() for found in answers.fewest_faults]
    if answers.expected_ops is not None:
        report["expected_ops"] = {name: _count(result) for name, result in answers.expected_ops.items()}
    return json.dumps(report)


def _count(result: Result) -> dict[str, Any]:
    """JSON has no number for infinity."""
    value = "infinite" if result.value == math.inf else result.value
    return {"value": value, "method": result.method, "error_bound": result.error_bound}


def _outcomes(program: LoadedProgram) -> Outcomes:
    with progress.part(1, "finding the outcomes"):
        return program.ending.outcomes


def _order(program: LoadedProgram) -> str:
    side = "rightmost" if program.qmc.order == "little" else "leftmost"
    return f"{program.qmc.order}-endian (the first qubit or bit is {side})"


def _distribution(answers: Answers) -> dict[str, Any]:
    program = answers.program
    found: dict[str, Any] = {"bits": [name for group in program.qmc.key_layout() for name, _ in group]}
    found |= {
        "order": program.qmc.order,
        "input": program.one_input.describe(),
        "outcomes": None,
        "termination": None,
    }
    if answers.is_only_about_faults:  # the outcomes of a noisy code would take far longer than the answer
        return found
    with _left_out_if_refused(answers):
        outcomes = _outcomes(program)
        found |= {
            "termination": outcomes.termination,
            "method": outcomes.method,
            "error_bound": outcomes.error_bound,
        }
        found["outcomes"] = outcomes.likeliest()
    return found


@contextlib.contextmanager
def _left_out_if_refused(answers: Answers) -> Iterator[None]:
    """For the outcomes, unless they are all that there is to say."""
    try:
        yield
    except LimitError as error:
        if answers.wants_outcomes and answers.claims is None:
            raise
        warn(f"the outcomes are left out: {error.cause}")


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
