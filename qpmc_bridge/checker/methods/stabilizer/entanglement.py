"""The entanglement between two sets of qubits, in any run of a Clifford circuit.

Up to gates within each set, a stabilizer state is some Bell pairs across them and a separable rest. Each pair shows as
two stabilizers that anticommute within one set. All runs have the same stabilizers but for their signs, and only a sign
that a run's results tell is of use to it.
"""

from collections.abc import Iterable, Sequence

from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.pauli import Pauli
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.light_cone import light_cone
from qpmc_bridge.checker.chain.unrolling import Measure, unrolled
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.seam import Entanglement
from qpmc_bridge.checker.methods.stabilizer.forms import Form
from qpmc_bridge.checker.methods.stabilizer.tableau import Tableau
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import expressions as ex

_TOO_WIDE = "there are too many stabilizers"


def between(inputs: Inputs, first: Sequence[int], second: Sequence[int], work: Work) -> Entanglement:
    line = unrolled(inputs.qmc)
    measured = [operation for operation in line.operations if isinstance(operation, Measure)]
    results = {operation.result for operation in measured}
    operations, _ = light_cone(inputs, results, [*first, *second])
    tableau = Tableau(inputs, operations, work)
    guards = {operation.guard for operation in operations if operation.guard.variables <= results}
    seen = [ex.all_of(operation.guard, operation.result) for operation in measured]
    told = [tableau.encoder.truth(each) for each in [*seen, *guards]]
    stabilizers = tableau.stabilizers([*first, *second])
    least = _bell_pairs(_with_known_signs(stabilizers, told, work), len(first), work)
    # Where all signs are sums of fair coins, one that the results do not tell is wholly random.
    is_fair = not any(form & ~tableau.forms.coins > 1 for form in [*told, *(sign for _, sign in stabilizers)])
    is_certain = all(stop.condition.op == "const" for stop in line.stops)
    most = (
        least if is_fair and is_certain else _bell_pairs([each for each, _ in stabilizers], len(first), work)
    )
    return Entanglement(Interval(1 - 0.5**least, 1 - 0.5**least, 1 - 0.5**most), tableau.account.distance)


def _with_known_signs(stabilizers: list[tuple[Pauli, Form]], told: list[Form], work: Work) -> list[Pauli]:
    """Generators of the products whose signs are sums of what the results tell."""
    pivots: dict[int, tuple[Pauli, Form]] = {}
    found = []
    for operator, sign in [*((pauli.IDENTITY, form) for form in told), *stabilizers]:
        while sign > 1 and sign.bit_length() in pivots:
            work.spend(1, _TOO_WIDE)
            other, its_sign = pivots[sign.bit_length()]
            operator, sign = pauli.times(operator, other), sign ^ its_sign
        if sign > 1:
            pivots[sign.bit_length()] = operator, sign
        else:
            found.append(operator)
    return found


def _bell_pairs(stabilizers: Iterable[Pauli], count: int, work: Work) -> int:
    """Between the first `count` qubits and the others."""
    mask = (1 << count) - 1
    left = [Pauli(each.xs & mask, each.zs & mask) for each in stabilizers if each.support & mask]
    pairs = 0
    while left:
        work.spend(len(left), _TOO_WIDE)
        one = left.pop()
        other = next((each for each in left if pauli.anticommute(one, each)), None)
        if other is not None:
            pairs += 1
            left = [pauli.times(each, other) if pauli.anticommute(each, one) else each for each in left]
            left = [pauli.times(each, one) if pauli.anticommute(each, other) else each for each in left]
    return pairs
