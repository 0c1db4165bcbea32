"""Puts all that one `check` command asks to the program."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.translating import load_for_counting
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.results.outcomes import Ending
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.errors import BridgeError
from qpmc_bridge.files import Source
from qpmc_bridge.frontends import formats


class Asked(NamedTuple):
    formulas: list[Source]
    conditions: Sequence[str]
    given: str | None
    observables: Sequence[str]
    expected_ops: bool


class Answers(NamedTuple):
    """With no question, the outcomes are the answer."""

    program: LoadedProgram
    properties: list[tuple[str, Result]]  # each with its name, if it has one
    probabilities: list[Result]
    expectations: list[Result]
    expected_ops: dict[str, Result] | None
    broken: Ending | None

    @property
    def wants_outcomes(self) -> bool:
        return not (self.properties or self.probabilities or self.expectations) and self.expected_ops is None

    @property
    def passed(self) -> bool:
        return self.broken is None and all(result.holds is not False for _, result in self.properties)


def answered(file: Path, asked: Asked, flags: dict[str, Any]) -> Answers:
    if asked.given is not None and not asked.conditions:
        raise BridgeError("--given is a condition for --probability; add that")
    if flags["engine"] != "builtin" and (asked.observables or asked.expected_ops):
        raise BridgeError("only the built-in engine computes --expectation and --expected-ops")
    document = formats.open_source(file)
    program = LoadedProgram(document, **flags)
    if flags["for_all"] and not any(asked) and not program.qmc.failures:
        raise BridgeError(
            "outcomes need one input; with --for-all, give a property such as -p 'Q>=1 [F done]'"
        )
    properties = [prop for source in asked.formulas for prop in program.properties(source)]
    total = len(properties) + len(asked.conditions) + len(asked.observables) + asked.expected_ops
    numbers = iter(range(1, total + 1))

    def in_turn(activity: str, question: Callable[..., Any], *arguments: object) -> Any:
        with progress.part(next(numbers) / total, activity):
            return question(*arguments)

    def count() -> dict[str, Result]:
        loading = {name: flags[name] for name in ("param", "measure_all", "order")}
        checking = {name: flags[name] for name in ("input", "for_all", "tolerance", "method")}
        return LoadedProgram(load_for_counting(document, **loading), **checking).expected_ops()

    return Answers(
        program,
        [(prop.name, in_turn("checking the properties", program.decide, prop)) for prop in properties],
        [
            in_turn("finding probabilities", program.probability, where, asked.given)
            for where in asked.conditions
        ],
        [in_turn("finding expectation values", program.expectation, label) for label in asked.observables],
        in_turn("counting operations", count) if asked.expected_ops else None,
        program.broken_assertions,
    )
