"""Decides whether two programs give the same results, and leave the same state, for every input."""

from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.methods.seam import Distance
from qpmc_bridge.checker.questions import judging, parting
from qpmc_bridge.checker.questions.distances import Comparison
from qpmc_bridge.checker.requests import Requests
from qpmc_bridge.checker.results.result import Counterexample, Result
from qpmc_bridge.checker.thresholds import ALL_ROUNDED_BY_COMPILER, ROUNDED_BY_COMPILER
from qpmc_bridge.circuit import labels
from qpmc_bridge.errors import BridgeError, Place, listed, located

_DROPPED_ROTATIONS = (
    "from optimization_level=2, Qiskit drops rotations below about 1e-4; "
    "use level 1, or allow for them with a tolerance"
)
_BORROWED_QUBITS = (
    "with qubits_initially_zero=True, the default, Qiskit uses idle qubits as clean ancillas; "
    "pass False to transpile, or name those qubits in ancillas="
)


def compare(a: ComparedProgram, b: ComparedProgram, claim: str, requests: Requests) -> Result:
    """`value` is the trace distance at the worst input found, or a bound on it where the claim holds."""
    for qmc in (a.qmc, b.qmc):
        if qmc.dimension:
            raise BridgeError("only models over whole qubits can be compared", Place(qmc.name))
    with located(Place(a.qmc.name)):
        found = Comparison(a, b, requests)
        interval, span = found.interval, (found.interval.low, found.interval.high)
        if found.holds:
            return Result(
                claim, _coverage(a, b), True, interval.value, None, found.method, span, interval.high
            )
        places = parting.narrowed(a, b, found.parting.parting if found.parting else None)
        if found.holds is None:
            where = parting.lines(places, _names(a, b), "they stop matching at")
            advice = [*where, judging.advice("hold", interval.high), *_usual_causes(a, b, found)]
            known = f"the distance lies in {interval}"
            raise judging.undecided(known, interval, requests.tolerance, found.reasons, *advice)
    counterexample = _counterexample(a, b, found.example) if found.example else None
    value = counterexample.probability if counterexample else interval.value
    notes = (
        [] if counterexample else [f"some input gives outputs at trace distance {interval.low:.6g} or more"]
    )
    notes += [*parting.lines(places, _names(a, b), "they part at"), *_usual_causes(a, b, found)]
    error = max(value - interval.low, interval.high - value)
    span = min(value, interval.low), interval.high
    return Result(
        claim, _coverage(a, b), False, value, counterexample, found.method, span, error, places, notes=notes
    )


def _names(a: ComparedProgram, b: ComparedProgram) -> list[str]:
    return ["the first", "the second"] if a.qmc.name == b.qmc.name else [a.qmc.name, b.qmc.name]


def _counterexample(a: ComparedProgram, b: ComparedProgram, found: Distance) -> Counterexample:
    assert found.witness is not None
    starts = [labels.spell(side.inputs.with_free_in(found.witness).ket) for side in (a, b)]
    lines = [f"(which is {starts[1]} for {b.qmc.name})"] if starts[0] != starts[1] and a.inputs.free else []
    distance = f"at least {found.interval.value:.6g}" if found.is_least else f"{found.interval.value:.6g}"
    lines += [f"gives outputs at trace distance {distance}, but it must be 0", *found.explanation()]
    return Counterexample(starts[0], found.interval.value, "= 0", "\n".join(lines))


def _usual_causes(a: ComparedProgram, b: ComparedProgram, found: Comparison) -> list[str]:
    """These only word the message, so they may go by looks."""
    if (
        found.interval.high < ALL_ROUNDED_BY_COMPILER
        and found.interval.low < ROUNDED_BY_COMPILER
        and len(a.qmc.qubits) > 8
    ):
        return [_DROPPED_ROTATIONS]
    controls = [
        max((len(f.controls) for c in side.qmc.commands for f in c.transitions[0].kraus[0]), default=0)
        for side in (a, b)
    ]
    causes = [_BORROWED_QUBITS] if min(controls) < 3 <= max(controls) < len(a.qmc.qubits) - 1 else []
    return (
        [_DROPPED_ROTATIONS, _BORROWED_QUBITS] if found.holds is None and found.interval.high == 1 else causes
    )


def _coverage(a: ComparedProgram, b: ComparedProgram) -> str:
    qmc, free = a.qmc, set(a.inputs.free)
    zeros = [qubit for qubit in qmc.by_significance(qmc.inputs) if qubit not in free]
    pairs = [(x.name, y.name) for x, y in zip(a.outputs, b.outputs, strict=True)]
    pairs += [(x[0], y[0]) for x, y in zip(a.bits, b.bits, strict=True)]
    counted = [x if x == y or y.isdigit() else f"{x} with {y}" for x, y in pairs]
    inputs = Inputs(qmc, zeros, {"0" * len(zeros): 1}, a.inputs.free)
    return f"{inputs.describe()}; comparing {listed(counted, 12) or 'termination only'}"
