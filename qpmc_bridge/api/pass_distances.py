"""Bounds the distance of a whole compilation by those of its passes.

Each circuit on the way is a channel from the input's qubits to the same outputs, so the distance between them obeys
the triangle inequality. The whole is at most the sum of its parts, and at least any part less the rest.
"""

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from qpmc_bridge import limits
from qpmc_bridge.api import comparing
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.options import MethodName
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.questions import equivalence, judging, pairing
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.errors import BridgeError, LimitError

if TYPE_CHECKING:
    from qpmc_bridge.frontends.qiskit.passes import Compilation

_GLANCES = 16  # that take as much work as one comparison

Span = tuple[int, int]  # two stages of the compilation, the earlier first


class Options(NamedTuple):
    """Qubits are positions in the input, so that they mean the same in every comparison."""

    qubits: list[int]
    ancillas: list[int]
    values: Any  # of the parameters by name, or None for random ones
    method: MethodName


class _Finding(NamedTuple):
    """What the comparisons of two stages gave. `failure` shows where they part."""

    low: float = 0.0
    high: float = 1.0
    result: Result | None = None
    failure: Result | None = None
    refusal: BridgeError | None = None


class Check:
    def __init__(self, compilation: "Compilation", options: Options, tolerance: float) -> None:
        self.compilation, self.options, self.tolerance = compilation, options, tolerance
        self.whole = 0, len(compilation.stages) - 1
        self.steps = list(itertools.pairwise(range(len(compilation.stages))))
        self.found: dict[Span, _Finding] = {}
        self._sums: dict[int, dict[int, float]] = {}  # what `upper` has worked out from `found`

    def investigate(self) -> None:
        """Compares each step. Further comparisons follow only while the sum leaves the verdict open."""
        for done, step in enumerate(self.steps, 1):
            with progress.part(done / (len(self.steps) + 1), f"checking {self.label(step)}"):
                progress.report(0)
                self._compare(step, self.tolerance)
        for span, tolerance in self._further():
            if self.holds is not None:
                return
            with progress.attempt():
                self._compare(span, tolerance)

    def glance(self, span: Span) -> float:
        """An upper bound from a short look, which leaves nothing in `found`."""
        brief = Check(self.compilation, self.options, self.tolerance)
        with limits.applied({"work": max(limits.value("work") // _GLANCES, 1)}), progress.attempt():
            brief._compare(span, self.tolerance)
        return brief.found[span].high

    def _further(self) -> Iterator[tuple[Span, float]]:
        """Each comparison is made before the next is chosen."""
        # A comparison stops once its bound is on one side of the tolerance, but a sum may need a closer bound:
        # to leave `room` of the worst step standing, or to keep all steps together within the tolerance.
        worst = max(self.steps, key=lambda step: self.found[step].low)
        is_too_much = self.found[worst].low > self.tolerance
        room = self.found[worst].low - self.tolerance if is_too_much else self.tolerance
        others = [step for step in self.steps if not (is_too_much and step == worst)]
        for step in sorted(others, key=lambda step: -self.found[step].high):
            found, share = self.found[step], room / (len(others) + 1)
            if found.low < room and found.high > share and not (found.refusal and share < self.tolerance):
                yield step, share
            if self.found[step].high > room:
                break

        # One pass may undo another, or spell out an instruction that had no meaning before it.
        doubtful = [step for step in self.steps if self.found[step].high > self.tolerance]
        open_steps: list[Span] = []
        for step in doubtful:
            if open_steps and self._may_cancel(open_steps[-1], step):
                yield (span := (open_steps[-1][0], step[1])), self.tolerance
                if self.found[span].high <= self.tolerance:
                    open_steps.pop()
                    continue
            open_steps.append(step)
        for span in [*([(open_steps[0][0], open_steps[-1][1])] if open_steps else []), self.whole]:
            if span not in self.found:
                yield span, self.tolerance

    def _may_cancel(self, first: Span, second: Span) -> bool:
        both = self.found[first], self.found[second]
        if any(isinstance(each.refusal, LimitError) for each in both):
            return False  # what cannot be decided alone is seldom decided with more
        return max(each.low for each in both) <= min(each.high for each in both) + self.tolerance

    def _compare(self, span: Span, tolerance: float) -> None:
        known = self.found.get(span, _Finding())
        self._sums.clear()
        param, is_bound = self._param(span)
        try:
            result = self._equivalent(span, param, tolerance)
        except BridgeError as refusal:
            if span == self.whole and not isinstance(refusal, LimitError):
                raise
            low, high = map(float, getattr(refusal, "interval", None) or (0, 1))
            known = known._replace(refusal=known.refusal or refusal.with_traceback(None))
        else:
            assert result.interval is not None
            low, high = map(float, result.interval)
            is_bound = is_bound or bool(result)
            known = known._replace(result=result, failure=known.failure if result else result)
        # With free parameters, a comparison that does not hold has seen only some values, and others may be worse.
        self.found[span] = known._replace(
            low=max(known.low, low), high=min(known.high, high if is_bound else 1)
        )

    def _param(self, span: Span) -> tuple[object, bool]:
        """The values for two stages, from which passes may have removed parameters, and whether all have one."""
        from qpmc_bridge.frontends.qiskit.passes import parameter_names

        stages, values = self.compilation.stages, self.options.values
        own = [names for at in span for names in parameter_names(stages[at].circuit)]
        if values is None:
            return "random", not own
        removed = set().union(*parameter_names(stages[0].circuit)).difference(*own)
        given = {name: value for name, value in values.items() if name not in removed}
        return given or None, all(names & given.keys() for names in own)

    def _equivalent(self, span: Span, param: object, tolerance: float) -> Result:
        qubits, ancillas, _, method = self.options
        before, after = (self.compilation.stages[at].circuit for at in span)
        before.name = (
            f"the circuit before {self.name((span[0], span[0] + 1))}" if span[0] else self.compilation.name
        )
        after.name = f"the circuit after {self.name((span[1] - 1, span[1]))}"

        def load(document: object, values: object, _is_first: bool) -> LoadedProgram:
            return LoadedProgram(document, param=values, tolerance=tolerance, method=method)

        def compare(first: LoadedProgram, second: LoadedProgram) -> Result:
            sides = pairing.sides(first.qmc, second.qmc, qubits, None, ancillas, "position")
            claim = f"the passes preserve {self.compilation.name}"
            return equivalence.compare(*sides, claim, first.requests, equivalence.no_advice)

        return comparing.compared(before, after, param, load, compare, has_every_layout=True)

    def name(self, step: Span) -> str:
        made_by = self.compilation.stages[step[1]].made_by
        return made_by.name if made_by else "the passes"

    def label(self, step: Span) -> str:
        made_by = self.compilation.stages[step[1]].made_by
        return f"{made_by.name} (pass {made_by.number})" if made_by else "the unchanged circuit"

    def upper(self, first: int, last: int) -> float:
        """The least sum of upper bounds that leads from one stage to the other."""
        if first not in self._sums:
            best = self._sums[first] = {first: 0.0}
            for start, end in sorted(self.found):
                if start in best:
                    best[end] = min(best.get(end, 1.0), best[start] + self.found[start, end].high)
        return self._sums[first][last]

    def lower(self, span: Span, witness: Span) -> float:
        """What the lower bound of another span proves of this one, given how far apart their ends can be."""
        gaps = (sorted(ends) for ends in zip(span, witness, strict=True))
        return max(self.found[witness].low - sum(self.upper(*gap) for gap in gaps), 0.0)

    def interval(self, span: Span) -> Interval:
        high = self.upper(*span)
        low = min(max(self.lower(span, witness) for witness in self.found), high)
        return Interval(low, high if high <= self.tolerance else low, high)

    @property
    def holds(self) -> bool | None:
        whole = self.interval(self.whole)
        return judging.verdict("<=", whole, whole, self.tolerance)

    def least_around(self, step: Span) -> float:
        """The least upper bound of any longer stretch of passes that has this one in it."""
        around = (span for span in self.found if span != step and span[0] <= step[0] and step[1] <= span[1])
        return min((self.found[span].high for span in around), default=1.0)

    def is_undone(self, step: Span) -> bool:
        return self.least_around(step) < self.found[step].low / 2
