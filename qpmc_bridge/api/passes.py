"""Checks a Qiskit compilation pass by pass.

Each circuit on the way is a channel from the input's qubits to the same outputs, so the distance between them obeys
the triangle inequality. The whole is at most the sum of its parts, and at least any part less the rest.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from qpmc_bridge import limits
from qpmc_bridge.api import comparing, progress_bar
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.options import Limits, MethodName, Param
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain.inputs import Selection, select
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.questions import equivalence, judging, pairing
from qpmc_bridge.checker.results.result import Counterexample, Result
from qpmc_bridge.checker.thresholds import ALL_ROUNDED_BY_COMPILER
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import BridgeError, LimitError, Place, listed
from qpmc_bridge.frontends import formats
from qpmc_bridge.frontends.frameworks import if_imported

if TYPE_CHECKING:
    from qpmc_bridge.frontends.qiskit.passes import Compilation

_SHOWN = 6  # passes with their distances

Span = tuple[int, int]  # two stages of the compilation, the earlier first


def check_passes(
    pass_manager: object,
    circuit: object,
    *,
    qubits: Selection | None = None,
    ancillas: Selection = (),
    param: Param | Literal["random"] = None,
    tolerance: float = TOLERANCE,
    limit: Limits = None,
    method: MethodName = None,
) -> Result:
    """Whether `pass_manager.run(circuit)` is equivalent to the circuit, and if not, which pass is at fault.

    It runs the passes once, compares the circuits before and after each pass through their layouts, and adds up
    the distances. So it also proves compilations that `equivalent` cannot follow in one step.

    Args:
        pass_manager: A Qiskit PassManager or StagedPassManager.
        circuit: A Qiskit circuit. The options that are not listed here are as for `equivalent`.
        qubits: The circuit's qubits whose final state counts. The default is all, and with [] only the outcomes do.
        ancillas: The circuit's qubits that start at zero. Qubits that the passes add always do.
        tolerance: The most by which all the passes together may change the outputs, in trace distance.

    Returns:
        A verdict on the whole compilation. Where it fails, `culprit` is the name of the pass that broke the circuit
        or rounded it. If there is no verdict, a LimitError names the passes that could not be checked.

    >>> from qiskit import QuantumCircuit
    >>> from qiskit.transpiler import PassManager, passes
    >>> circuit = QuantumCircuit(1)
    >>> _ = circuit.reset(0), circuit.h(0), circuit.h(0)
    >>> manager = PassManager([passes.Optimize1qGatesDecomposition(["u"]), passes.RemoveResetInZeroState()])
    >>> check_passes(manager, circuit).culprit
    'RemoveResetInZeroState'
    >>> bool(check_passes(manager, circuit, ancillas="all"))
    True
    """
    qiskit = if_imported("qiskit.circuit")
    if not (qiskit and isinstance(circuit, qiskit.QuantumCircuit)):
        raise BridgeError(f"check_passes takes one Qiskit circuit, not a {type(circuit).__name__}")
    if not 0 < tolerance < 1:
        raise BridgeError(f"the tolerance must lie between 0 and 1, not {tolerance}")
    document = formats.open_source(circuit)
    with limits.applied(limit), progress_bar.shown("running the passes"):
        with limits.importing:
            formats.require_supported("qiskit", Place(document.name))
            from qpmc_bridge.frontends.qiskit import passes, wires

        names, place = wires.qubit_names(document.content), Place(document.name)
        options = _Options(
            list(range(len(names))) if qubits is None else select(names, qubits, "qubit", place),
            select(names, ancillas, "qubit", place),
            None
            if isinstance(param, str) and param == "random"
            else formats.shared_values([document], param),
            method,
        )
        check = _Check(passes.run(pass_manager, document.content), options, tolerance)
        check.investigate()
        return _verdict(check)


class _Options(NamedTuple):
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


class _Check:
    def __init__(self, compilation: "Compilation", options: _Options, tolerance: float) -> None:
        self.compilation, self._options, self.tolerance = compilation, options, tolerance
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

        stages, values = self.compilation.stages, self._options.values
        own = [names for at in span for names in parameter_names(stages[at].circuit)]
        if values is None:
            return "random", not own
        removed = set().union(*parameter_names(stages[0].circuit)).difference(*own)
        given = {name: value for name, value in values.items() if name not in removed}
        return given or None, all(names & given.keys() for names in own)

    def _equivalent(self, span: Span, param: object, tolerance: float) -> Result:
        qubits, ancillas, _, method = self._options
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


def _verdict(check: _Check) -> Result:
    whole, compilation = check.interval(check.whole), check.compilation
    notes = [f"{compilation.changes} of {compilation.passes} passes changed the circuit", *_distances(check)]
    if check.holds is None:
        raise _refusal(check, whole, notes)
    results = [finding.result for finding in check.found.values() if finding.result is not None]
    methods = ", ".join(dict.fromkeys(name for each in results for name in each.method.split(", ")))
    verdict = Result(results[0].formula, results[0].inputs, check.holds, whole.value, None, methods)
    verdict = replace(verdict, interval=(whole.low, whole.high), error_bound=whole.error)
    if check.holds:
        notes[0] += f", by a distance of at most {whole.high:.2g} in all"
        tests = [each for each in results if not each.is_proof]
        return replace(verdict, is_proof=not tests, notes=[*notes, *(tests[0].notes if tests else ())])

    witness = max(check.found, key=lambda span: check.lower(check.whole, span))
    culprit = _culprit(check)
    proof = check.found[witness].failure
    proof = verdict if proof is None else proof
    shown = check.found[culprit].failure if culprit else None
    if shown is None or shown.param != proof.param:
        shown = proof
    notes[0] += f", by a distance {_range(whole)} in all"
    if culprit is None:
        notes.append("the fault is in one of the passes that could not be checked alone")
    return replace(
        verdict,
        culprit=check.name(culprit) if culprit else None,
        counterexample=_counterexample(check, witness),
        parting=shown.parting,
        param=proof.param,
        notes=[*shown.notes, *notes],
    )


def _culprit(check: _Check) -> Span | None:
    """The first pass that did about as much harm as any. None if that may be one of several that went unchecked."""
    steps = [step for step in check.steps if check.least_around(step) > check.tolerance]
    lows = {step: check.interval(step).low for step in steps}
    lasting = {step: low for step, low in lows.items() if not check.is_undone(step)}
    enough = check.interval(check.whole).low / len(check.steps)  # some pass did at least this
    if max(lasting.values(), default=0) < enough:
        if any(check.found[step].refusal and check.found[step].high >= enough for step in lasting):
            return None
        lasting = lows  # one pass undid another, but only in part
    most = max(lasting.values(), default=0)
    if not most:  # small changes add up, and each has only an upper bound
        return max(check.steps, key=lambda step: check.found[step].high)
    return next(step for step, low in lasting.items() if low >= most / 2)


def _counterexample(check: _Check, witness: Span) -> Counterexample | None:
    """The other passes can take only so much from the difference that an input shows for some of them."""
    failure = check.found[witness].failure
    example = failure.counterexample if failure is not None else None
    rest = check.upper(0, witness[0]) + check.upper(witness[1], check.whole[1])
    if example is None or example.probability - rest <= check.tolerance:
        return None
    if rest <= TOLERANCE:
        return example
    least = example.probability - rest
    explanation = f"{example.explanation}\nwith all the passes, that distance is at least {least:.6g}"
    return replace(example, probability=least, explanation=explanation)


def _distances(check: _Check) -> list[str]:
    """A line for each pass that may have done more than floating point does, in the order in which they ran."""
    least = min(TOLERANCE, check.tolerance / len(check.steps))
    intervals = {step: found for step in check.steps if (found := check.interval(step)).high > least}
    lines = []
    for step in sorted(sorted(intervals, key=lambda step: intervals[step][::2], reverse=True)[:_SHOWN]):
        found, refusal = intervals[step], check.found[step].refusal
        if found.low > least:
            verb = "rounds" if found.high < ALL_ROUNDED_BY_COMPILER else "changes"
            undone = ", but that does not last" * check.is_undone(step)
            lines.append(f"  {check.label(step)} {verb} it by a distance {_range(found)}{undone}")
        elif refusal and found.high == 1:
            lines.append(f"  {check.label(step)} could not be checked alone")
        else:
            lines.append(f"  {check.label(step)} changes it by at most {found.high:.2g}")
    return lines + [f"  and {len(intervals) - _SHOWN} more"] * (len(intervals) > _SHOWN)


def _range(found: Interval) -> str:
    low, high = f"{found.low:.3g}", f"{found.high:.3g}"
    if low == high:
        return f"of {low}"
    return f"of at least {low}" if found.high == 1 else f"between {low} and {high}"


def _refusal(check: _Check, whole: Interval, notes: list[str]) -> LimitError:
    """It gives in full why the first of the passes in doubt is so."""
    doubtful = [step for step in check.steps if check.interval(step).high > check.tolerance] or check.steps
    refused = [step for step in doubtful if check.found[step].refusal]
    why = []
    if refused and (refusal := check.found[refused[0]].refusal):
        lines = [line for line in str(refusal).split("\n") if "it would hold with" not in line]
        why = [f"in checking {check.label(refused[0])}:", *(f"  {line}" for line in lines)]
    names = listed([check.label(step) for step in refused or doubtful], 4)
    known = f"because of {names}, the distance of the whole compilation is only known to lie in {whole}"
    return judging.undecided(
        known, whole, check.tolerance, [*notes, *why], judging.advice("hold", whole.high)
    )
