"""Checks a Qiskit compilation pass by pass, and words the verdict."""

from dataclasses import replace
from typing import Literal

from qpmc_bridge import limits
from qpmc_bridge.api import progress_bar
from qpmc_bridge.api.options import Limits, MethodName, Param
from qpmc_bridge.api.pass_distances import Check, Options, Span
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain.inputs import Selection, select
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.questions import judging
from qpmc_bridge.checker.results.result import Counterexample, Result
from qpmc_bridge.checker.thresholds import ALL_ROUNDED_BY_COMPILER
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import BridgeError, LimitError, Place, listed, option
from qpmc_bridge.frontends import formats
from qpmc_bridge.frontends.frameworks import if_imported

_SHOWN = 6  # passes with their distances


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
        options = Options(
            list(range(len(names))) if qubits is None else select(names, qubits, "qubit", place),
            select(names, ancillas, "qubit", place),
            None
            if isinstance(param, str) and param == "random"
            else formats.shared_values([document], param),
            method,
        )
        check = Check(passes.run(pass_manager, document.content, options.values), options, tolerance)
        check.investigate()
        return _verdict(check)


def _verdict(check: Check) -> Result:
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
        notes=[*shown.notes, *notes, *_cures(check, culprit or witness)],
    )


def _cures(check: Check, at_fault: Span) -> list[str]:
    """The weaker claims that compilers keep to. Each is proved for the whole compilation before it is named."""
    if rounding := judging.advice("hold", check.upper(*check.whole)):
        return [rounding]
    options, circuit = check.options, check.compilation.stages[0].circuit
    zeros = options._replace(ancillas=list(range(circuit.num_qubits)))
    weaker = []
    if len(options.ancillas) < circuit.num_qubits:
        weaker.append((zeros, "it holds from all zeros", option("ancillas", "'all'")))
    if options.qubits and circuit.num_clbits:
        weaker.append((options._replace(qubits=[]), "the outcomes agree", option("qubits", "[]")))
    found = []
    for changed, truth, cure in weaker:
        again = Check(check.compilation, changed, check.tolerance)
        if again.glance(at_fault) <= check.tolerance:
            with progress.attempt():
                again.investigate()
            found += [f"{truth}; pass {cure}"] * bool(again.holds)
    return found


def _culprit(check: Check) -> Span | None:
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


def _counterexample(check: Check, witness: Span) -> Counterexample | None:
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


def _distances(check: Check) -> list[str]:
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


def _refusal(check: Check, whole: Interval, notes: list[str]) -> LimitError:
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
