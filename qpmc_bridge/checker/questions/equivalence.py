"""Decides whether two programs give the same results, and leave the same state, for every input."""

from collections.abc import Callable
from dataclasses import replace

from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.size import has_symbols
from qpmc_bridge.checker.chain.unitaries import unitaries
from qpmc_bridge.checker.intervals import UNKNOWN, Interval
from qpmc_bridge.checker.methods.seam import Distance
from qpmc_bridge.checker.questions import cures, judging, parting, phase
from qpmc_bridge.checker.questions.distances import Comparison
from qpmc_bridge.checker.questions.pairing import Options, Sides, UnevenError
from qpmc_bridge.checker.questions.renaming import Search, renaming_of
from qpmc_bridge.checker.requests import Requests
from qpmc_bridge.checker.results.result import Counterexample, Result
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import BridgeError, LimitError, Place, listed, located

Advice = Callable[
    [Interval, bool], list[str]
]  # from what is known of the distance, and `Distance.is_lined_up`

_OTHER_PHASES = (
    8  # tolerances, within which the phases under two renamings can differ where both are only close
)


def no_advice(_distance: Interval, _is_lined_up: bool) -> list[str]:
    return []


def equivalent(
    a: QMC,
    b: QMC,
    options: Options,
    requests: Requests,
    global_phase: bool,
    guesses: list[str] | None,
    samples: list[Search],
) -> Result:
    """`guesses` are the usual causes of a difference, which are named if nothing is proved.

    With None no cure is looked for either, as for one set of values among the many that a cure must hold for.
    `samples` gathers the searches at such sets of values, since one renaming must serve them all.
    """
    _require_qubits(a, b)
    claim, advises = f"{a.name} is equivalent to {b.name}", guesses is not None
    if isinstance(options.pair, str) and options.pair == "find":
        with located(Place(a.name)):
            search = Search(a, b, options)
            result = _renamed(search, samples, claim, requests, global_phase, advises)
        samples += [search] * (guesses is None)
        return result
    try:
        sides = options.sides(a, b)
    except UnevenError as error:
        proved = (
            []
            if global_phase or guesses is None
            else cures.Cures(a, b, options, None, requests).proved(UNKNOWN)
        )
        raise BridgeError("\n  ".join([error.cause, *proved]), error.place) from None
    if guesses is None and not global_phase:
        return compare(*sides, claim, requests, no_advice)
    if global_phase:
        unitaries(*sides)  # so that a program with no phase is refused whatever the verdict
        result = compare(*sides, claim, requests, no_advice)
        return _with_phase(result, sides, requests, advises) if result else result

    def advice(distance: Interval, is_lined_up: bool) -> list[str]:
        proved = cures.Cures(a, b, options, sides, requests).proved(distance, is_lined_up)
        is_open = distance.low <= requests.tolerance and not (has_symbols(a) or has_symbols(b))
        return proved or (guesses if guesses and is_open else [])

    return compare(*sides, claim, requests, advice)


def compare(
    a: ComparedProgram, b: ComparedProgram, claim: str, requests: Requests, advice: Advice = cures.within
) -> Result:
    """`value` is the trace distance at the worst input found, or a bound on it where the claim holds."""
    _require_qubits(a.qmc, b.qmc)
    with located(Place(a.qmc.name)):
        found = Comparison(a, b, requests)
        if found.holds:
            return _holding((a, b), claim, found)
        found.explain()
        interval = found.interval
        advised = advice(interval, bool(found.parting and found.parting.is_lined_up))
        places = parting.narrowed(a, b, found.parting.parting if found.parting else None)
        if found.holds is None:
            lines = [*parting.lines(places, _names(a, b), "they stop matching at"), *advised]
            refusal = judging.undecided(
                f"the distance lies in {interval}", interval, requests.tolerance, found.reasons, *lines
            )
            refusal.cures = advised
            raise refusal
        notes = [*parting.lines(places, _names(a, b), "they part at"), *advised]
    counterexample = _counterexample(a, b, found.example, requests.tolerance) if found.example else None
    value = counterexample.probability if counterexample else interval.value
    if not counterexample:
        notes.insert(0, f"some input gives outputs at trace distance {interval.low:.6g} or more")
    error = max(value - interval.low, interval.high - value)
    span = min(value, interval.low), interval.high
    return Result(
        claim, _coverage(a, b), False, value, counterexample, found.method, span, error, places, notes=notes
    )


def _renamed(
    search: Search, earlier: list[Search], claim: str, requests: Requests, global_phase: bool, advises: bool
) -> Result:
    but_for_the_phase: list[str] = []
    for trials in search.proved(requests, earlier):
        renaming, results = renaming_of(*trials[0][0]), []
        for sides, found in trials:
            result = replace(_holding(sides, claim, found), pairing=renaming, notes=[f"with the {renaming}"])
            results.append(_with_phase(result, sides, requests, advises) if global_phase else result)
        if all(results):
            return max(results, key=lambda result: result.error_bound)
        if not results[0]:
            least, _ = results[0].interval or (0, 0)
            if _has_one_phase(trials[0][0]) and least > _OTHER_PHASES * requests.tolerance:
                return results[0]
            but_for_the_phase = but_for_the_phase or list(results[0].notes)
    if but_for_the_phase:
        headline = f"undecided: no renaming was found under which {claim} with the same global phase, but one may exist"
        raise LimitError("\n  ".join([headline, *but_for_the_phase]))
    raise search.refusal(advises)


def _has_one_phase(sides: Sides) -> bool:
    """Whether every renaming gives the same phase.

    For a unitary U, P U Q = exp(i a) U implies a = 0, since permutations of qubits have positive traces. A state has
    no such law: the singlet changes its sign under a swap.
    """
    return any(len(side.inputs.free) == len(side.outputs) == len(side.qmc.qubits) for side in sides)


def _require_qubits(*chains: QMC) -> None:
    for qmc in chains:
        if qmc.dimension:
            raise BridgeError("only models over whole qubits can be compared", Place(qmc.name))


def _holding(sides: Sides, claim: str, found: Comparison) -> Result:
    low, value, high = found.interval
    return Result(claim, _coverage(*sides), True, value, None, found.method, (low, high), high)


def _with_phase(result: Result, sides: Sides, requests: Requests, advises: bool) -> Result:
    """For programs that are equivalent but for the phase. The angle, in radians, must be within the tolerance."""
    a, b = (side.qmc.name for side in sides)
    with located(Place(a)):
        angle = phase.difference(sides, result.error_bound, requests)
        size = phase.size(angle)
        holds = judging.verdict("<=", size, size, requests.tolerance)
        if holds is None:
            known = f"they are equivalent up to a global phase, which lies in {angle}"
            advice = judging.advice("hold", size.high) if advises else ""
            raise judging.undecided(known, size, requests.tolerance, [], advice)
    result = replace(result, formula=f"{result.formula}, with the same global phase")
    if holds:
        return result
    note = f"they are equivalent up to a global phase: {a} is exp({angle.value:.10g}i) times {b}"
    span = size.low, size.high
    return replace(
        result,
        holds=False,
        value=size.value,
        interval=span,
        error_bound=size.error,
        notes=[*result.notes, note],
    )


def _names(a: ComparedProgram, b: ComparedProgram) -> list[str]:
    return ["the first", "the second"] if a.qmc.name == b.qmc.name else [a.qmc.name, b.qmc.name]


def _counterexample(
    a: ComparedProgram, b: ComparedProgram, found: Distance, tolerance: float
) -> Counterexample:
    assert found.witness is not None
    starts = [labels.spell(side.inputs.with_free_in(found.witness).ket) for side in (a, b)]
    lines = [f"(which is {starts[1]} for {b.qmc.name})"] if starts[0] != starts[1] and a.inputs.free else []
    distance = f"at least {found.interval.value:.6g}" if found.is_least else f"{found.interval.value:.6g}"
    allowed = f"at most {tolerance:g}" if tolerance > TOLERANCE else "0"
    lines += [f"gives outputs at trace distance {distance}, but it must be {allowed}", *found.explanation()]
    return Counterexample(starts[0], found.interval.value, "= 0", "\n".join(lines))


def _coverage(a: ComparedProgram, b: ComparedProgram) -> str:
    qmc, free = a.qmc, set(a.inputs.free)
    zeros = [qubit for qubit in qmc.by_significance(qmc.inputs) if qubit not in free]
    pairs = [(x.name, y.name) for x, y in zip(a.outputs, b.outputs, strict=True)]
    pairs += [(x[0], y[0]) for x, y in zip(a.bits, b.bits, strict=True)]
    counted = [x if x == y or y.isdigit() else f"{x} with {y}" for x, y in pairs]
    inputs = Inputs(qmc, zeros, {"0" * len(zeros): 1}, a.inputs.free)
    return f"{inputs.describe()}; comparing {listed(counted, 12) or 'termination only'}"
