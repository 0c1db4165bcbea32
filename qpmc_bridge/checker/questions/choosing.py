"""Which methods are tried, and in which order. It depends on the program alone, never on the clock."""

import importlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from qpmc_bridge import limits
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain import size
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.methods.dense.method import Dense
from qpmc_bridge.checker.methods.seam import Method
from qpmc_bridge.errors import BridgeError, LimitError, suggest

Answer = TypeVar("Answer")

# Each is imported only when it is tried.
_CLASSES = {
    "dense": "dense.method.Dense",
    "stabilizer": "stabilizer.method.Stabilizer",
    "boolean": "boolean.method.Boolean",
    "mps": "matrix_product.method.MatrixProduct",
    "miter": "miter.method.Miter",
    "rotations": "rotations.method.Rotations",
}
NAMES = tuple(_CLASSES)

_DENSE_LISTS = 26  # qubits whose outcomes the dense method can all list


class Answered(NamedTuple, Generic[Answer]):
    answer: Answer
    method: str
    reasons: list[str]  # one line for each other method that was tried


class Methods:
    def __init__(self, tolerance: float, forced: str | None = None) -> None:
        if forced is not None and forced not in NAMES:
            hint = suggest(str(forced), NAMES) or f"; the methods are {', '.join(NAMES)}"
            raise BridgeError(f"there is no method '{forced}'{hint}")
        self.tolerance = tolerance
        self.forced = forced

    def make(self, name: str, budget: float = math.inf) -> Method:
        if self.forced == name == Dense.name:
            return Dense(self.tolerance, math.inf)
        module, _, kind = f"qpmc_bridge.checker.methods.{_CLASSES[name]}".rpartition(".")
        method: type[Method] = getattr(importlib.import_module(module), kind)
        return method(self.tolerance, min(budget, limits.value("work")))

    def dense(self, what: str) -> Dense:
        """For what only the general method can do."""
        if self.forced not in (None, Dense.name):
            raise LimitError(f"{self.forced}: it does not compute {what}")
        return Dense(self.tolerance, math.inf if self.forced else limits.value("work"))

    def for_explaining(self, answered_by: str) -> Dense:
        """An explanation is worth little more work than the answer took."""
        if answered_by == Dense.name:
            return self.dense("runs")
        return Dense(self.tolerance, limits.value("work") / 50, is_brief=True)

    def for_probabilities(self, inputs: Inputs, *, listing: bool = False) -> Iterator[Method]:
        """With `listing`, for all outcomes at once."""
        width = size.qubits_in_use(inputs, 60) + len(inputs.free)
        if self.forced:
            order: Sequence[str] = [self.forced]
        elif size.is_narrow(inputs):
            order = ["dense"]
        elif listing:
            order = (
                ["stabilizer", "dense", "mps"] if width <= _DENSE_LISTS else ["stabilizer", "mps", "dense"]
            )
        else:
            order = (
                ["stabilizer", "boolean", "mps", "dense"] if inputs.free else ["stabilizer", "mps", "dense"]
            )
        # A method that may give up gets a part of what the dense one would take, but that much in any case.
        rival = len(inputs.qmc.commands) * (150 + 2.0 ** min(width, 60) / 4000)
        for at, name in enumerate(order):
            yield self.make(name, rival if "dense" in order[at + 1 :] and name == "mps" else math.inf)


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
    reasons = [reason_of(name, refusal) for name, refusal in refusals.items()]
    if not answers and list(refusals) == [Dense.name]:
        raise refusals[Dense.name]
    if not answers:
        raise LimitError("\n  ".join(["no method can answer this", *reasons]))
    answer, name = min(answers, key=lambda found: error(found[0]))
    return Answered(answer, name, reasons)


def reason_of(name: str, refusal: LimitError) -> str:
    where = refusal.place.describe() if refusal.place else ""
    return f"{name}: {where}: {refusal.cause}" if where else f"{name}: {refusal.cause}"


def all_reasons(answered: Answered[Answer], own: Sequence[str]) -> list[str]:
    return [*(f"{answered.method}: {reason}" for reason in own), *answered.reasons]
