"""The few requests that every question is reduced to. Each follows its table of the plan."""

import contextlib
import functools
import importlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from qpmc_bridge import limits
from qpmc_bridge.checker import plan, progress
from qpmc_bridge.checker.chain import size
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.ideal_map import IdealMap
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.isometries import Isometries
from qpmc_bridge.checker.chain.observable import Term
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.dense.method import Dense
from qpmc_bridge.checker.methods.seam import (
    Deviation,
    Distribution,
    Extremes,
    FaultCount,
    Method,
    Number,
    Overlap,
    Sampling,
)
from qpmc_bridge.checker.plan import Attempt, Shape
from qpmc_bridge.checker.results.outcomes import LookUp, Unlisted, has_its_digits
from qpmc_bridge.checker.summarising import OnSummaries, Summaries
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import BridgeError, LimitError, Place, suggest

Answer = TypeVar("Answer")

# Each is imported only when it is tried.
_CLASSES = {
    "dense": "dense.method.Dense",
    "stabilizer": "stabilizer.method.Stabilizer",
    "boolean": "boolean.method.Boolean",
    "mps": "matrix_product.method.MatrixProduct",
    "network": "network.method.TensorNetwork",
    "miter": "miter.method.Miter",
    "rotations": "rotations.method.Rotations",
}
NAMES = tuple(_CLASSES)

_NEVER_LISTED = 32  # qubits, above which outcomes that one method cannot list are not offered to another


class Answered(NamedTuple, Generic[Answer]):
    answer: Answer
    method: str
    reasons: list[str]  # one line for each other method that was tried


class Requests:
    """A method that is `forced` takes the place of every table."""

    def __init__(self, tolerance: float, forced: str | None = None) -> None:
        if forced is not None and forced not in NAMES:
            hint = suggest(str(forced), NAMES) or f"; the methods are {', '.join(NAMES)}"
            raise BridgeError(f"there is no method '{forced}'{hint}")
        self.tolerance = tolerance
        self.forced = forced

    @functools.cached_property
    def summaries(self) -> Summaries:
        requests = Requests(TOLERANCE)
        return Summaries(lambda goal, inputs: requests.probability(goal, inputs).answer.interval)

    def probability(
        self, goal: Goal, inputs: Inputs, magnified: float = 1, table: Sequence[Attempt] = plan.NUMBER
    ) -> Answered[Number]:
        """Arithmetic may magnify the error, so a loose tolerance is no reason to settle for a rough answer."""
        methods, enough = self.methods(table, Shape(inputs)), min(self.tolerance, TOLERANCE) / magnified
        return first_good(methods, lambda method: method.probability(goal, inputs), _error, enough)

    def extremes(
        self, goal: Goal, inputs: Inputs, threshold: float, is_decided: Callable[[Extremes], bool]
    ) -> Answered[Extremes]:
        def doubt(found: Extremes) -> float:
            return 0 if is_decided(found) else max(found.lowest.margin.error, found.highest.margin.error)

        methods = self.methods(plan.NUMBER, Shape(inputs))
        return first_good(methods, lambda method: method.extremes(goal, inputs, threshold), doubt, 0)

    def mean(
        self, terms: Sequence[Term], inputs: Inputs, enough: float, table: Sequence[Attempt] = plan.NUMBER
    ) -> Answered[Number]:
        methods = self.methods(table, Shape(inputs))
        return first_good(methods, lambda method: method.expectation(terms, inputs), _error, enough)

    def distribution(self, inputs: Inputs) -> Answered[Distribution]:
        def shortfall(found: Distribution) -> float:
            """A list is worth trying the next method for."""
            if isinstance(found.table, Unlisted) and size.width(inputs) <= _NEVER_LISTED:
                return max(found.error, math.nextafter(self.tolerance, 1))
            return found.error

        methods = self.methods(plan.DISTRIBUTION, Shape(inputs))
        answered = first_good(methods, lambda method: method.distribution(inputs), shortfall, self.tolerance)
        if isinstance(table := answered.answer.table, Unlisted) and answered.method != "network":
            table = table._replace(look_up=self._with_digits(table.look_up, inputs))
        return answered._replace(answer=answered.answer._replace(table=table))

    def _with_digits(self, look_up: LookUp, inputs: Inputs) -> LookUp:
        """Another method may round away all of a tiny probability. The network drops nothing."""

        @functools.cache
        def exactly() -> LookUp | None:
            with contextlib.suppress(LimitError):
                return self.make("network", plan.LOOKING_UP * limits.value("work")).looking_up(inputs)
            return None

        def better(key: list[int]) -> Interval:
            found = look_up(key)
            exact = None if has_its_digits(found) else exactly()
            return exact(key) if exact else found

        return better

    def sampling(self, inputs: Inputs, shots: int) -> Answered[Sampling]:
        def doubt(found: Sampling) -> float:
            """No other method can help if some runs surely do not end."""
            return 0 if 1 - found.termination.high > self.tolerance else found.distance

        methods = self.methods(plan.SHOTS, Shape(inputs))
        return first_good(methods, lambda method: method.sampling(inputs, shots), doubt, self.tolerance)

    def deviation(
        self, side: ComparedProgram, ideal: IdealMap, is_decided: Callable[[Interval], bool]
    ) -> Answered[Deviation]:
        def doubt(found: Deviation) -> float:
            return 0 if is_decided(found.interval) else found.interval.high - found.interval.low

        methods = self.methods(plan.DEVIATION, Shape(side))
        return first_good(methods, lambda method: method.deviation(side, ideal), doubt, 0)

    def overlap(self, pair: Isometries) -> Answered[Overlap]:
        methods = (
            self.make(attempt.method, attempt.share * limits.value("work")) for attempt in plan.OVERLAP
        )
        return first_good(
            methods, lambda method: method.overlap(pair), lambda found: found.error, self.tolerance / 4
        )

    def fewest_faults(self, goal: Goal, inputs: Inputs, enough: float) -> Answered[FaultCount]:
        """It is enough to prove that more faults than so many are needed."""

        def doubt(found: FaultCount) -> float:
            return 0 if found.is_exact or found.least > enough else 1 / (1 + found.least)

        methods = self.methods(plan.FAULTS, Shape(inputs))
        return first_good(methods, lambda method: method.fewest_faults(goal, inputs, enough), doubt, 0)

    def attempts(self, table: Sequence[Attempt], shape: Shape) -> Iterable[Attempt]:
        return plan.forcing(self.forced, table) if self.forced else plan.attempts(table, shape)

    def methods(self, table: Sequence[Attempt], shape: Shape) -> Iterator[Method]:
        return (self.make(attempt.method, attempt.budget(shape)) for attempt in self.attempts(table, shape))

    def make(self, name: str, budget: float | None = None) -> Method:
        if self.forced == name == Dense.name:
            return Dense(self.tolerance, math.inf)
        module, _, kind = f"qpmc_bridge.checker.methods.{_CLASSES[name]}".rpartition(".")
        method: type[Method] = getattr(importlib.import_module(module), kind)
        made = method(self.tolerance, limits.value("work") if budget is None else budget)
        return made if name == Dense.name else OnSummaries(made.tolerance, made.budget, made, self.summaries)

    def dense(self, what: str) -> Dense:
        """For what only the general method can do."""
        if self.forced not in (None, Dense.name):
            raise LimitError(f"{self.forced}: it does not compute {what}")
        return Dense(self.tolerance, math.inf if self.forced else limits.value("work"))

    def for_explaining(self, answered_by: str, expected: float = 0) -> Dense:
        """An explanation is worth little more work than the answer took."""
        if answered_by == Dense.name:
            return self.dense("runs")
        return Dense(self.tolerance, max(plan.EXPLAINING * limits.value("work"), expected), is_brief=True)


def _error(found: Number) -> float:
    return found.interval.error


def first_good(
    methods: Iterator[Method],
    ask: Callable[[Method], Answer],
    error: Callable[[Answer], float],
    enough: float,
) -> Answered[Answer]:
    """The first answer whose error is small enough, or else the best. If there is none, all reasons are raised."""
    answers: list[tuple[Answer, str]] = []
    refusals: dict[str, LimitError] = {}
    for method in methods:
        try:
            with progress.part(1):
                answers.append((ask(method), method.name))
        except LimitError as refusal:
            refusals[method.name] = refusal.with_traceback(None)  # whose frames hold the arrays
            continue
        if error(answers[-1][0]) <= enough:
            break
    if not answers:
        raise _refusal(refusals)
    answer, name = min(answers, key=lambda found: error(found[0]))
    return Answered(answer, name, _reasons({other: why for other, why in refusals.items() if other != name}))


def _refusal(refusals: dict[str, LimitError]) -> LimitError:
    """It leads with the cause that the most general method found, as the others only say why they do not apply."""
    lead = next((name for name in plan.MOST_TELLING if name in refusals), next(iter(refusals)))
    if list(refusals) == [Dense.name]:
        return refusals[lead]
    cause, place = refusals[lead].cause, refusals[lead].place
    others = _reasons({name: refusal for name, refusal in refusals.items() if refusal.cause != cause})
    lines = ["no method can answer this", *(f"  {line}" for line in others)]
    return LimitError("\n  ".join([cause, *lines]), place)


def _reasons(refusals: dict[str, LimitError]) -> list[str]:
    """Methods that gave up for one reason share a line."""
    names: dict[tuple[str, Place | None], list[str]] = defaultdict(list)
    for name, refusal in refusals.items():
        names[refusal.cause, refusal.place].append(name)
    return [reason_of(", ".join(each), refusals[each[0]]) for each in names.values()]


def reason_of(name: str, refusal: LimitError) -> str:
    where = refusal.place.describe() if refusal.place else ""
    return f"{name}: {where}: {refusal.cause}" if where else f"{name}: {refusal.cause}"


def all_reasons(answered: Answered[Answer], own: Sequence[str]) -> list[str]:
    return [*(f"{answered.method}: {reason}" for reason in own), *answered.reasons]
