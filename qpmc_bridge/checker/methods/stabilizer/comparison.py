"""The distance between two Clifford programs, from the stabilizers of their Choi states."""

import random

from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.pauli import Pauli, ones
from qpmc_bridge.checker.chain import goal
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.light_cone import light_cone
from qpmc_bridge.checker.chain.unrolling import unrolled
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.seam import Distance
from qpmc_bridge.checker.methods.stabilizer import parities
from qpmc_bridge.checker.methods.stabilizer.forms import Form
from qpmc_bridge.checker.methods.stabilizer.tableau import Tableau
from qpmc_bridge.checker.thresholds import SUMMED_ROUNDING
from qpmc_bridge.checker.work import Work
from qpmc_bridge.errors import LimitError, listed

_MOST_TRIED = 32  # stabilizers whose values are compared
_MOST_INPUTS = 6
_EIGENSTATES = {(0, 0): "0", (0, 1): "01", (1, 0): "+-", (1, 1): "rl"}


class _Final:
    """The state of the outputs, the results and the references, on wires in that order.

    `generators` are the stabilizers whose signs do not hang on a coin. The state is a mixture, over the values of
    those signs, of the states that they fix. A coin that a product reads is not averaged out, which is still exact.
    """

    def __init__(self, side: ComparedProgram, work: Work) -> None:
        line, end = unrolled(side.qmc), goal.the_end(side.qmc, frozenset())
        ends, bits = line.accepted(end), line.at_the_end(end, [bit for _, bit in side.bits])
        outputs = [output.qubit for output in side.outputs]
        operations, _ = light_cone(side.inputs, [ends, line.kept, *bits], outputs)
        self.tableau = tableau = Tableau(side.inputs, operations, work, spare=len(bits))
        kept = tableau.encoder.conjuncts(line.kept)
        if not set(tableau.encoder.conjuncts(ends)) <= {1, *kept}:
            raise LimitError("an assertion may fail")
        self._given = [
            form ^ 1 for form in kept if form != 1
        ]  # are 0 where each summarised round leaves its loop
        self._pivots = _by_last_coin(self._given, tableau.forms.coins)
        records = range(tableau.width - len(bits), tableau.width)
        for wire, bit in zip(records, bits, strict=True):
            tableau.flip(pauli.X, [wire], tableau.encoder.truth(bit))
        self.wires = [*outputs, *records, *side.inputs.references]
        stabilizers = [(operator, self._reduced(sign)) for operator, sign in tableau.stabilizers(self.wires)]
        read = 0
        for tie in tableau.forms.ties([*self._given, *(sign for _, sign in stabilizers)]):
            read |= tie
        self.has_products = bool(read)
        self._averaged = tableau.forms.coins & ~read
        self.generators = _without(stabilizers, self._averaged)

    def sign(self, operator: Pauli) -> Form | None:
        sign = self.tableau.sign(operator, self.wires)
        return None if sign is None else self._reduced(sign)

    def _reduced(self, form: Form) -> Form:
        """The same in every run that counts, without the coins that those runs fix."""
        for coin, given in self._pivots:
            form ^= given if form & coin else 0
        return form

    def _probability(self, form: Form) -> tuple[float, float]:
        """That the form is 1 in a run that counts, and the relative rounding of that."""
        forms, work = self.tableau.forms, self.tableau.work
        both, rounding = parities.probability(forms, [*self._given, form ^ 1], work)
        given, more = parities.probability(forms, self._given, work)
        return both / given, rounding + more

    @property
    def error(self) -> float:
        """Runs that do not count take none of it away."""
        given = parities.probability(self.tableau.forms, self._given, self.tableau.work)[0]
        return self.tableau.account.distance * (2 / given if self._given else 1)

    def mean(self, operator: Pauli) -> float:
        sign = self.sign(operator)
        return 0.0 if sign is None else 1 - 2 * self._probability(sign)[0]

    def missing(self, ideal: list[tuple[Pauli, int]]) -> float:
        """The probability that some of these stabilizers have another sign, or 1 if one is not among its own."""
        forms = self.tableau.forms
        signs = [(self.sign(operator), value) for operator, value in ideal]
        wrong = forms.any_of(
            1 if sign is None or sign & self._averaged else sign ^ value for sign, value in signs
        )
        probability, rounding = self._probability(wrong)
        return probability * (1 + rounding)


def _by_last_coin(forms: list[Form], coins: int) -> list[tuple[int, Form]]:
    """Sums of the forms that each fix one coin, with its mask, the last coin first."""
    pivots: dict[int, Form] = {}
    for form in forms:
        while (top := (form & coins).bit_length()) in pivots:
            form ^= pivots[top]
        if top:
            pivots[top] = form
    return [(1 << top - 1, form) for top, form in sorted(pivots.items(), reverse=True)]


def _without(stabilizers: list[tuple[Pauli, Form]], coins: int) -> list[tuple[Pauli, Form]]:
    pivots: dict[int, tuple[Pauli, Form]] = {}
    found = []
    for operator, sign in stabilizers:
        while (top := (sign & coins).bit_length()) in pivots:
            operator, sign = pauli.times(operator, pivots[top][0]), sign ^ pivots[top][1]
        if top:
            pivots[top] = operator, sign
        else:
            found.append((operator.plain, sign ^ pauli.is_negative(operator)))
    return found


def distance(a: ComparedProgram, b: ComparedProgram, tolerance: float, work: Work) -> Distance:
    first, second = _Final(a, work), _Final(b, work)
    error = first.error + second.error
    upper = min(_upper_bound(first, second, len(a.inputs.free)) + error, 1.0)
    if upper <= tolerance:
        return Distance(Interval(0, upper - error, upper))
    best = Distance(Interval(0, 0, upper), ["it found no input at which the outputs' stabilizers differ"])
    shown = len(a.outputs) + len(a.bits)
    generator = random.Random(0)
    suspects = _differences(first, second)
    for attempt in range(_MOST_INPUTS if suspects else 0):
        # An eigenstate of the part on the references leaves the part on the outputs with a value, on average.
        x, z, _ = suspects[attempt // 2 % len(suspects)][0]
        bases = ((x >> at & 1, z >> at & 1) for at in range(shown, shown + len(a.inputs.free)))
        label = "".join(generator.choice(_EIGENSTATES[b]) if attempt else _EIGENSTATES[b][0] for b in bases)
        pair = (_Final(a.at({label: 1}), work), _Final(b.at({label: 1}), work)) if label else (first, second)
        mask = (1 << shown) - 1
        for operator, one, other in _differences(*pair, pauli.hermitian(x & mask, z & mask))[:1]:
            lower = abs(one - other) / 2
            if lower - error > best.interval.low:
                lines = [
                    f"{_spelt(operator, a)} has the mean {one:.6g} in the first, but {other:.6g} in the second"
                ]
                interval = Interval(max(lower - error - SUMMED_ROUNDING, 0), lower, max(upper, lower))
                best = Distance(
                    interval, ["its bounds on noise are not tight"], {label: 1}, lines.copy, is_least=True
                )
        if best.interval.low > tolerance:
            break
    return best


def _upper_bound(first: _Final, second: _Final, free: int) -> float:
    """If both have the same stabilizers, each is one ideal channel except when a sign is wrong.

    That is as likely for every input, unless it hangs on a product. Then one input may have 2^free times the average.
    """
    if len(first.generators) != len(second.generators):
        return 1.0
    ideal = [(operator, sign & 1) for operator, sign in first.generators]
    bound = first.missing(ideal) + second.missing(ideal)
    return bound * 2.0 ** min(free, 1000) if first.has_products or second.has_products else bound


def _differences(first: _Final, second: _Final, *also: Pauli) -> list[tuple[Pauli, float, float]]:
    """Pauli operators whose means differ, with both means. The largest and then the shortest come first."""
    operators = {*also, *(operator for final in (first, second) for operator, _ in final.generators)}
    unlike = [
        operator
        for operator in operators
        if (first.sign(operator), second.sign(operator)) not in ((0, 0), (1, 1))
    ]
    unlike.sort(key=lambda operator: (operator.support.bit_count(), operator))
    means = [(operator, first.mean(operator), second.mean(operator)) for operator in unlike[:_MOST_TRIED]]
    return sorted(
        (found for found in means if found[1] != found[2]), key=lambda found: -abs(found[1] - found[2])
    )


def _spelt(operator: Pauli, side: ComparedProgram) -> str:
    names = [output.name for output in side.outputs] + [name for name, _ in side.bits]
    x, z, _ = operator
    return listed([f"{'IXZY'[(x >> at & 1) + 2 * (z >> at & 1)]}({names[at]})" for at in ones(x | z)], 8, " ")
