"""Decides the claims `separable` and `entangled_with`, which no measurement can test.

A run that passes `separable` counts as failing with the probability by which its state misses the nearest separable
one. A run that passes `entangled_with` fails if its state is separable.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker import plan
from qpmc_bridge.checker.algebra import separability
from qpmc_bridge.checker.chain import size
from qpmc_bridge.checker.chain.goal import the_end
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.operators import qubits_of
from qpmc_bridge.checker.chain.unrolling import (
    Apply,
    Measure,
    Noise,
    Operation,
    Reset,
    unrolled,
    up_to,
    wires_of,
)
from qpmc_bridge.checker.intervals import ONE, UNKNOWN, Interval
from qpmc_bridge.checker.methods.dense.passes import Pass, Passes
from qpmc_bridge.checker.methods.seam import Entanglement
from qpmc_bridge.checker.questions import judging, reduced_states
from qpmc_bridge.checker.requests import Requests, reason_of
from qpmc_bridge.checker.thresholds import LEAST_ENTANGLEMENT
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit.dag import Claim
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import LimitError

_MOST_READ = 3  # qubits whose state is put together from the means of all their Pauli products
_NO_PROOF = (
    "a mixed state is too large for the tests of separability to be decisive, or too close to the border"
)


class Failing(NamedTuple):
    """The probability that a run fails, and a copy of the claim at which some do."""

    chance: Interval
    method: str
    reasons: list[str]
    culprit: Claim | None = None


def failing(inputs: Inputs, marks: dict[str, Claim], requests: Requests) -> Failing:
    """For a chain that has a step with a tally for each copy of one claim."""
    if not requests.forced and all(_is_never_joined(claim, inputs) for claim in marks.values()):
        return Failing(Interval.around(0), "wiring", [])
    ways: list[tuple[str, Callable[[Inputs, dict[str, Claim], Requests], Failing]]]
    ways = [("dense", _run_by_run), ("without following each run", _along_the_line)]
    if requests.forced:
        del ways[requests.forced == "dense"]
    elif not size.is_narrow(inputs):
        ways.reverse()
    best, reasons = Failing(UNKNOWN, "", []), []
    for name, way in ways:
        try:
            found = way(inputs, marks, requests)
        except LimitError as refusal:
            reasons.append(reason_of(name, refusal))
            continue
        if _is_decided(found.chance, requests):
            return found
        reasons += found.reasons
        best = min(found, best, key=lambda each: each.chance.high - each.chance.low)
    return best._replace(reasons=reasons)


def sides(claim: Claim, qmc: QMC) -> tuple[Sequence[int], Sequence[int]]:
    own = set(claim.qubits)
    return claim.qubits, claim.partners or [qubit for qubit in range(len(qmc.qubits)) if qubit not in own]


def chance_at(run: Pass, claim: Claim, qmc: QMC) -> Interval:
    """That these runs fail here."""
    first, second = map(run.in_superposition, sides(claim, qmc))
    is_classical = any(set(side).isdisjoint(run.ensemble.axes) for side in (first, second))
    found = Interval.around(0) if is_classical else separability.entanglement(run.state_of(first, second))
    found = separability.moved(found, run.error)
    if claim.statement.kind == "separable":
        return found
    return ONE if found.high <= LEAST_ENTANGLEMENT else Interval(0, 0, float(found.low <= LEAST_ENTANGLEMENT))


def locations(qmc: QMC, marks: dict[str, Claim]) -> dict[int, Claim]:
    return {
        command.location: marks[command.place.tally]
        for command in qmc.commands
        if command.place.tally in marks
    }


def _is_never_joined(claim: Claim, inputs: Inputs) -> bool:
    """Local operations and classical messages make no entanglement, so `separable` then holds in any program."""
    if claim.statement.kind != "separable":
        return False
    joined = [list(inputs.fixed)] if len(inputs.ket) > 1 else []
    for command in inputs.qmc.commands:
        kraus = [operator for way in command.transitions for operator in way.kraus]
        joined += [qubits_of([(gate,)]) for gate in kraus[0]] if len(kraus) == 1 else [qubits_of(kraus)]
    own = set(claim.qubits)
    return all(own.issuperset(qubits) or own.isdisjoint(qubits) for qubits in joined)


def _is_decided(chance: Interval, requests: Requests) -> bool:
    return judging.verdict("<=", chance, chance, requests.tolerance) is not None


def _run_by_run(inputs: Inputs, marks: dict[str, Claim], requests: Requests) -> Failing:
    qmc, claims = inputs.qmc, locations(inputs.qmc, marks)
    wanted = {location: [*itertools.chain(*sides(claim, qmc))] for location, claim in claims.items()}
    passes = Passes(inputs, wanted, Work(plan.FOLLOWING * limits.value("work")))
    failed, doubtful, left, culprit = 0.0, 0.0, 1.0, None

    def known() -> Interval:
        return Interval(
            passes.account.probability(failed).low,
            failed,
            passes.account.probability(failed + doubtful + left).high,
        )

    try:
        while left and not _is_decided(known(), requests) and doubtful < 1 - requests.tolerance:
            for run in passes.until_the_next_result():
                chance, mass = chance_at(run, claims[run.location], qmc), run.ensemble.mass()
                failed, doubtful = failed + mass * chance.low, doubtful + mass * (chance.high - chance.low)
                run.ensemble.scale(math.sqrt(1 - chance.high))
                culprit = culprit or (claims[run.location] if chance.low > TOLERANCE else None)
            left = passes.left
    except LimitError as refusal:
        return Failing(known(), "dense", [reason_of("dense", refusal)], culprit)
    return Failing(known(), "dense", [f"dense: {_NO_PROOF}"], culprit)


def _along_the_line(inputs: Inputs, marks: dict[str, Claim], requests: Requests) -> Failing:
    """A run fails no more often than at all passes together, and no less often than at any one."""
    line = unrolled(inputs.qmc)
    low, high, culprit, used = 0.0, 0.0, None, dict[str, None]()
    for count, condition, position, _ in line.tallies:
        claim, cut = marks[count.name], replace(inputs, qmc=up_to(line.qmc, position, condition))
        (found, error), method = _at_the_end(cut, claim, requests)
        used[method] = None
        chance = found
        if claim.statement.kind == "entangled_with":  # few runs can have much more than the mean
            surely = max(1 - found.high / LEAST_ENTANGLEMENT, 0)
            chance = Interval(surely, surely, float(found.low <= LEAST_ENTANGLEMENT))
        reached = ONE
        if chance.high:
            reached = requests.probability(
                the_end(cut.qmc, frozenset()), cut, table=plan.PART_OF_A_LINE
            ).answer.interval
        # An error e in the state of all runs together can make runs of probability 4e lose a Bell pair. To give
        # runs the least entanglement that counts, much less will do.
        lost = error * (4 if claim.statement.kind == "entangled_with" else 2)
        gained = error * (2 / LEAST_ENTANGLEMENT if claim.statement.kind == "entangled_with" else 4)
        high += reached.high * chance.high + lost
        if (here := reached.low * chance.low - gained) > low:
            low, culprit = here, claim
        if low > requests.tolerance:
            return Failing(Interval(low, reached.value * chance.low, 1), ", ".join(used), [], culprit)
    reasons = [f"{', '.join(used)}: with noise or measurements before the claim, it only has bounds"]
    return Failing(Interval(low, low, min(high, 1)), ", ".join(used), reasons, culprit)


def _at_the_end(inputs: Inputs, claim: Claim, requests: Requests) -> tuple[Entanglement, str]:
    first, second = sides(claim, inputs.qmc)
    found = None
    try:
        if requests.forced in (None, "stabilizer"):
            found = requests.make("stabilizer").entanglement(inputs, first, second), "stabilizer"
        if found and (found[0].interval.low or not found[0].interval.high):
            return found
    except LimitError:
        pass
    try:
        return _from_means(inputs, first, second, requests)
    except LimitError:
        if found is None:
            raise
    return found


def _from_means(
    inputs: Inputs, first: Sequence[int], second: Sequence[int], requests: Requests
) -> tuple[Entanglement, str]:
    """Means are over all runs, so they tell the state in a run only where there is just one."""
    line = unrolled(inputs.qmc)
    touched = {qubit for operation in line.operations for qubit in wires_of(operation)[0]}
    touched.update(inputs.fixed if len(inputs.ket) > 1 else ())
    first, second = ([qubit for qubit in side if qubit in touched] for side in (first, second))
    is_one_run = not any(
        isinstance(operation, Measure) or (isinstance(operation, Noise) and operation.results)
        for operation in line.operations
    )
    is_pure = len(first) + len(second) == len(touched) and _is_unitary(line.operations, inputs)
    qubits = min(first, second, key=len)
    if not qubits:
        return Entanglement(Interval.around(0)), "unrolling"
    if is_one_run and not is_pure and len(first) + len(second) <= _MOST_READ:
        rho, error, method = reduced_states.density(inputs, [*first, *second], requests)
        state = reduced_states.rows_of(rho).reshape(-1, 1 << len(first), 1 << len(second))
        found = separability.entanglement(state)
        return Entanglement(separability.moved(found, math.sqrt(4 * error))), method
    if len(qubits) > _MOST_READ:
        raise LimitError(
            f"unless all gates are Clifford gates, one side must have at most {_MOST_READ} qubits"
        )
    rho, error, method = reduced_states.density(inputs, qubits, requests)
    impurity = 1 - float(np.linalg.eigvalsh(rho)[-1])
    return Entanglement(
        Interval((impurity - error) * is_pure, impurity, impurity + error).within(0, 1)
    ), method


def _is_unitary(operations: Sequence[Operation], inputs: Inputs) -> bool:
    """A reset changes nothing on a qubit that still holds its first 0."""
    used = set(inputs.fixed)
    for operation in operations:
        if isinstance(operation, Apply):
            used.update(operation.unitary.qubits)
        elif not isinstance(operation, Reset) or operation.qubit in used:
            return False
    return True
