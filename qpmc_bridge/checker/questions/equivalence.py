"""Decides whether two programs give the same results, and leave the same state, for every input."""

from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.side import Side
from qpmc_bridge.checker.questions import judging
from qpmc_bridge.checker.questions.choosing import Methods
from qpmc_bridge.checker.results.result import Counterexample, Result
from qpmc_bridge.circuit import labels
from qpmc_bridge.errors import BridgeError, Place, listed, located


def compare(a: Side, b: Side, claim: str, methods: Methods) -> Result:
    """`value` is the trace distance at the worst input found, or a bound on it where the claim holds."""
    for qmc in (a.qmc, b.qmc):
        if qmc.dimension:
            raise BridgeError("only models over whole qubits can be compared", Place(qmc.name))
    with located(Place(a.qmc.name)):
        found = methods.dense("distances").distance(a, b)
        interval = found.interval
        holds = judging.verdict("<=", interval, interval, methods.tolerance)
        if holds is None:
            advice = judging.advice("hold", interval.high)
            raise judging.undecided(
                f"the distance lies in {interval}", interval, methods.tolerance, found.reasons, advice
            )
    counterexample = None
    if not holds and found.witness:
        starts = [labels.spell(side.inputs.with_free_in(found.witness).ket) for side in (a, b)]
        lines = (
            [f"(which is {starts[1]} for {b.qmc.name})"] if starts[0] != starts[1] and a.inputs.free else []
        )
        lines += [
            f"gives outputs at trace distance {interval.value:.6g}, but it must be 0",
            *found.explanation(),
        ]
        counterexample = Counterexample(starts[0], interval.value, "= 0", "\n".join(lines))
    span = interval.low, interval.high
    return Result(
        claim, _coverage(a, b), holds, interval.value, counterexample, "dense", span, interval.error
    )


def _coverage(a: Side, b: Side) -> str:
    qmc, free = a.qmc, set(a.inputs.free)
    zeros = [qubit for qubit in qmc.by_significance(qmc.inputs) if qubit not in free]
    pairs = [(x.name, y.name) for x, y in zip(a.outputs, b.outputs, strict=True)]
    pairs += [(x[0], y[0]) for x, y in zip(a.bits, b.bits, strict=True)]
    counted = [x if x == y or y.isdigit() else f"{x} with {y}" for x, y in pairs]
    inputs = Inputs(qmc, zeros, {"0" * len(zeros): 1}, a.inputs.free)
    return f"{inputs.describe()}; comparing {listed(counted, 12) or 'termination only'}"
