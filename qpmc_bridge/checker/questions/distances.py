"""Narrows down the distance between two programs with one method after another, until the tolerance lies outside."""

import contextlib
import random
from collections.abc import Callable, Sequence
from dataclasses import replace

from qpmc_bridge.checker import plan, progress
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.intervals import UNKNOWN, Interval
from qpmc_bridge.checker.methods.seam import Distance, Remainder
from qpmc_bridge.checker.plan import Attempt, Shape
from qpmc_bridge.checker.questions import judging
from qpmc_bridge.checker.requests import Requests, reason_of
from qpmc_bridge.errors import LimitError

_REPLAYED = ("0", "+", "01+-rl", "01", "01+-rl")  # the characters of the inputs that are tried


class Comparison:
    """`example` is the finding that has an input to replay, and `parting` the one that knows best where they part."""

    def __init__(
        self,
        a: ComparedProgram,
        b: ComparedProgram,
        requests: Requests,
        table: Sequence[Attempt] = plan.DISTANCE,
    ) -> None:
        self._a, self._b, self._requests = a, b, requests
        self.interval = UNKNOWN
        self.method = ""  # the one that last narrowed the interval
        self.reasons: list[str] = []
        self.example: Distance | None = None
        self.parting: Distance | None = None
        self._remainder: Remainder | None = None
        self._tried: set[tuple[str, str]] = set()
        self._shape = Shape(a, b)
        self._follow(table, until=lambda: self.holds is not None)

    def explain(self) -> None:
        """Looks for an `example` and a `parting`, unless the programs are equivalent."""
        self._follow(plan.COUNTEREXAMPLE, until=lambda: self.holds is not False or self.example is not None)
        self._follow(plan.PARTING, until=lambda: bool(self.holds) or self.parting is not None)

    @property
    def holds(self) -> bool | None:
        return judging.verdict("<=", self.interval, self.interval, self._requests.tolerance)

    def _follow(self, table: Sequence[Attempt], until: Callable[[], bool]) -> None:
        for attempt in (
            plan.SYMBOLIC if self._shape.has_symbols else self._requests.attempts(table, self._shape)
        ):
            if until():
                return
            if (attempt.method, attempt.on) in self._tried:
                continue
            budget = attempt.budget(self._shape)
            if attempt.on == "single inputs" and self._cost_of_a_replay() > budget:
                continue
            self._tried.add((attempt.method, attempt.on))
            with progress.attempt():
                match attempt.on:
                    case "the programs":
                        self._try(attempt.method, budget)
                    case "what the miter left":
                        self._search_the_remainder(attempt.method, budget)
                    case "single inputs":
                        self._replay_densely()

    def _try(self, name: str, budget: float) -> None:
        try:
            found = self._requests.make(name, budget).distance(self._a, self._b)
        except LimitError as refusal:
            self.reasons.append(reason_of(name, refusal))
            return
        self.reasons += [f"{name}: {reason}" for reason in found.reasons]
        self._remainder = found.remainder or self._remainder
        self._learn(name, found)

    def _learn(self, name: str, found: Distance) -> None:
        tolerance = self._requests.tolerance
        if self.holds is None:
            self.method = name
        self.interval = self.interval.narrowed_by(found.interval, tolerance)
        if found.witness is not None and found.interval.low > tolerance and self.example is None:
            self.example = found
        if found.parting and any(found.parting):
            self.parting = found

    def _search_the_remainder(self, name: str, budget: float) -> None:
        """Without the gates that match, the outputs near the fault have small light cones."""
        remainder = self._remainder
        if remainder is None or remainder.error > 0.1:
            return
        with contextlib.suppress(LimitError):
            method = Requests(self._requests.tolerance + remainder.error).make(name, budget)
            found = method.distance(*remainder.sides())
            lower = max(found.interval.low - remainder.error, 0)
            self._learn(f"miter, {name}", Distance(Interval(lower, lower, 1)))

    def _cost_of_a_replay(self) -> float:
        chains = self._a.qmc, self._b.qmc
        gates = sum(len(qmc.commands) * 2.0 ** min(len(qmc.qubits), 60) / 2000 for qmc in chains)
        return gates + 5 * 2.0 ** min(len(self._a.bits), 60)

    def _replay_densely(self) -> None:
        """A few single inputs, where a state vector is cheap although a matrix is not."""
        a, b = self._a, self._b
        if not a.inputs.free:
            return
        generator = random.Random(0)
        dense = self._requests.for_explaining("", 2 * self._cost_of_a_replay())
        for characters in _REPLAYED:
            ket = {"".join(generator.choices(characters, k=len(a.inputs.free))): 1 + 0j}
            try:
                with progress.part(1 / len(_REPLAYED)):
                    found = dense.distance(a.at(ket), b.at(ket))
            except LimitError:
                return
            self._learn("dense", replace(found, interval=found.interval._replace(high=1), witness=ket))
            if self.example:
                return
