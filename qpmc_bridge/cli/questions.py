"""Puts all that one `check` command asks to the program."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qpmc_bridge.api import fault_properties
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.translating import load_for_counting
from qpmc_bridge.backend import qctl
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.results.faults import FewestFaults
from qpmc_bridge.checker.results.outcomes import Ending
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.errors import BridgeError, Place, warn
from qpmc_bridge.files import Source
from qpmc_bridge.frontends import formats


class Asked(NamedTuple):
    formulas: list[Source]
    conditions: Sequence[str]
    failures: Sequence[str]  # the conditions for which faults are counted
    tolerates: int | None
    given: str | None
    observables: Sequence[str]
    expected_ops: bool


class Answers(NamedTuple):
    """With no question, the outcomes are the answer."""

    program: LoadedProgram
    properties: list[tuple[str, Result]]  # each with its name, if it has one
    probabilities: list[Result]
    fewest_faults: list[FewestFaults]
    expectations: list[Result]
    expected_ops: dict[str, Result] | None
    claims: Result | None
    broken: Ending | None

    @property
    def wants_outcomes(self) -> bool:
        listed = self.properties or self.probabilities or self.fewest_faults or self.expectations
        return not listed and self.expected_ops is None

    @property
    def is_only_about_faults(self) -> bool:
        others = [pair for pair in self.properties if not isinstance(pair[1], fault_properties.FaultResult)]
        return not self.wants_outcomes and self._replace(properties=others, fewest_faults=[]).wants_outcomes

    @property
    def passed(self) -> bool:
        results = [*(result for _, result in self.properties), self.claims]
        return self.broken is None and all(result is None or result.holds is not False for result in results)


def answered(file: Path, asked: Asked, flags: dict[str, Any]) -> Answers:
    if asked.given is not None and not (asked.conditions or asked.failures):
        raise BridgeError("--given is a condition for --probability or --fewest-faults; add one of those")
    if asked.tolerates is not None and not asked.failures:
        raise BridgeError("--tolerates needs to know what must not happen; add --fewest-faults CONDITION")
    if asked.failures:
        fault_properties.require_built_in(flags["engine"])
    if flags["engine"] != "builtin" and (asked.observables or asked.expected_ops):
        raise BridgeError("only the built-in engine computes --expectation and --expected-ops")
    document = formats.open_source(file)
    program = LoadedProgram(document, **flags)
    has_claims = bool(program.circuit and program.circuit.claims())
    if flags["for_all"] and not any(asked) and not program.qmc.failures and not has_claims:
        raise BridgeError(
            "outcomes need one input; with --for-all, give a property such as -p 'Q>=1 [F done]'"
        )
    properties = [prop for source in asked.formulas for prop in program.properties(source)]
    counted = asked.failures
    if asked.tolerates is not None:
        properties += [_tolerating(program, asked.tolerates, where, asked.given) for where in asked.failures]
        counted = ()
    total = (
        sum(map(len, (properties, asked.conditions, counted, asked.observables)))
        + asked.expected_ops
        + has_claims
    )
    numbers = iter(range(1, total + 1))

    def in_turn(activity: str, question: Callable[..., Any], *arguments: object) -> Any:
        with progress.part(next(numbers) / total, activity):
            return question(*arguments)

    def count() -> dict[str, Result]:
        loading = {name: flags[name] for name in ("param", "measure_all", "order")}
        checking = {name: flags[name] for name in ("input", "for_all", "tolerance", "method")}
        return LoadedProgram(load_for_counting(document, **loading), **checking).expected_ops()

    def claims() -> Result | None:
        """A claim that is bad or undecided does not keep another question from its answer."""
        assert program.circuit
        try:
            return program.decide_claims(program.circuit)
        except BridgeError as error:
            if not any(asked):
                raise
            warn(f"the claims are not checked: {error.cause}", error.place)
            return None

    return Answers(
        program,
        [(prop.name, in_turn("checking the properties", program.decide, prop)) for prop in properties],
        [
            in_turn("finding probabilities", program.probability, where, asked.given)
            for where in asked.conditions
        ],
        [in_turn("counting faults", program.fewest_faults, where, asked.given) for where in counted],
        [in_turn("finding expectation values", program.expectation, label) for label in asked.observables],
        in_turn("counting operations", count) if asked.expected_ops else None,
        in_turn("checking the claims", claims) if has_claims else None,
        program.broken_assertions,
    )


def _tolerating(program: LoadedProgram, most: int, where: str, given: str | None) -> qctl.FaultProperty:
    wording, goal = program.worded_goal(where, given)
    return qctl.FaultProperty(f"tolerates({most}, {wording})", most, wording, goal, Place(program.qmc.name))
