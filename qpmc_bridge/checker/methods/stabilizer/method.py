"""The stabilizer method's answers."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.pauli import Pauli
from qpmc_bridge.checker.chain import recognition
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.ends import Ends
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.light_cone import light_cone
from qpmc_bridge.checker.chain.observable import Term, pauli_products, qubits_in
from qpmc_bridge.checker.chain.unrolling import Noise, Unrolled, unrolled
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.seam import (
    Distance,
    Distribution,
    Entanglement,
    Extreme,
    Extremes,
    FaultCount,
    Method,
    Number,
    Sampling,
    Witness,
    among_those_that_end,
)
from qpmc_bridge.checker.methods.stabilizer import (
    comparison,
    conditions,
    eigenstates,
    entanglement,
    ordering,
    parities,
)
from qpmc_bridge.checker.methods.stabilizer.conditions import Condition
from qpmc_bridge.checker.methods.stabilizer.drawing import Drawing
from qpmc_bridge.checker.methods.stabilizer.faults import Search
from qpmc_bridge.checker.methods.stabilizer.forms import Form
from qpmc_bridge.checker.methods.stabilizer.tableau import Tableau
from qpmc_bridge.checker.results.faults import Fault
from qpmc_bridge.checker.results.outcomes import Table, Unlisted
from qpmc_bridge.checker.thresholds import SMALLEST, UNIT
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import LimitError

_MOST_LISTED = 2**27  # digits in all keys together


class Stabilizer(Method):
    name = "stabilizer"
    prefers_rounds = True

    def extremes(self, goal: Goal, inputs: Inputs, threshold: float) -> Extremes:
        """All that a run learns of its input is the values of some commuting Pauli operators, those that end up
        fixed on the references. So the extremes lie at their eigenstates."""
        condition = unrolled(inputs.qmc).accepted(goal)
        operations, inputs = light_cone(inputs, [condition])
        tableau = Tableau(inputs, operations, Work(self.budget))
        learnt = tableau.stabilizers(inputs.references)
        found = _weights(tableau, condition, [sign for _, sign in learnt])

        def at(entry: int, broken: bool = False) -> Extreme:
            value = 0.0 if broken else min(math.ldexp(found.table[entry], found.exponent + len(learnt)), 1.0)

            def readable() -> Witness | None:
                signs = found.observed_for(entry, broken)
                ket = eigenstates.input_for([operator for operator, _ in learnt], signs, len(inputs.free))
                return Witness(inputs.with_free_in(ket), value, threshold) if ket else None

            margin = _bounded(tableau.account, value, found.rounding).shifted(-threshold)
            is_exact = not (tableau.account.moved or tableau.account.blurred)
            return Extreme(margin, value, readable, is_exact and not broken and bool(found.table[entry]))

        return Extremes(at(int(found.table.argmin()), bool(found.required)), at(int(found.table.argmax())))

    def distribution(self, inputs: Inputs) -> Distribution:
        ends = Ends.of(inputs.qmc, inputs.qmc.key_bits())
        tableau = Tableau(inputs, light_cone(inputs, ends.expressions)[0], Work(self.budget))
        done, bits = _zeros(tableau, ends.done), [tableau.encoder.truth(bit) for bit in ends.bits]

        def probability(zeros: list[Form]) -> float:
            return parities.probability(tableau.forms, zeros, Work(self.budget))[0]

        def look_up(key: list[int]) -> Interval:
            zeros = [*done, *(bit ^ digit for bit, digit in zip(bits, key, strict=True))]
            found = parities.weights(tableau.forms, Condition(zeros), (), Work(self.budget))
            value = found.probability
            exact = _bounded(replace(tableau.account, rounded=0), value, found.rounding)
            return (
                Interval(0, value, max(exact.high, SMALLEST))
                if found.table[0] and value < SMALLEST
                else exact
            )

        basis, coordinates = _basis(bits)
        table: Table | Unlisted = Unlisted(look_up, f"up to 2^{len(basis)}")
        if max(len(bits), 64) << len(basis) <= _MOST_LISTED:
            probabilities = parities.weights(tableau.forms, Condition(done), basis, tableau.work).for_all(
                len(basis)
            )
            occur = np.flatnonzero(probabilities)
            digits = {form: parities.values_of(form, len(basis))[occur] for form in set(coordinates)}
            table = Table.of(
                np.transpose([digits[form] for form in coordinates]), probabilities[occur], len(bits)
            )
        failures = [
            (failure, probability(_zeros(tableau, condition))) for failure, condition in ends.failures
        ]
        termination = probability(done)
        largest = max([termination, *(chance for _, chance in failures)])
        error = tableau.account.probability(largest).error + _rounding(tableau) * largest
        return Distribution(table, termination, failures, error)

    def sampling(self, inputs: Inputs, shots: int) -> Sampling:
        ends = Ends.of(inputs.qmc, inputs.qmc.key_bits())
        tableau = Tableau(inputs, light_cone(inputs, [ends.done, *ends.bits])[0], Work(self.budget))
        done, bits = _zeros(tableau, ends.done), [tableau.encoder.truth(bit) for bit in ends.bits]
        drawing, found = (
            Drawing(tableau.forms, done, bits, Work(self.budget)),
            _weights(tableau, ends.done, []),
        )
        if found.probability:
            drawing.rehearse()
        ending = _bounded(tableau.account, found.probability, found.rounding)
        error = among_those_that_end(tableau.account.distance, ending) + _rounding(tableau)
        return Sampling(drawing.batch, ending, error)

    def expectation(self, terms: Sequence[Term], inputs: Inputs) -> Number:
        ends = Ends.of(inputs.qmc)
        tableau = Tableau(inputs, light_cone(inputs, [ends.done], qubits_in(terms))[0], Work(self.budget))
        done = _zeros(tableau, ends.done)
        total = Interval.around(0)
        for term in terms:
            for weight, x, z in pauli_products(term.factors):
                sign = tableau.sign(pauli.hermitian(x, z), range(tableau.width))
                for value in (0, 1) if sign is not None else ():
                    assert sign is not None
                    chance, rounding = parities.probability(
                        tableau.forms, [*done, sign ^ value], tableau.work
                    )
                    part = Interval.around(chance, chance * (rounding + 4 * UNIT))
                    total = total.plus(part.times(term.weight * weight * (-1) ** value))
            total = total.plus(Interval.around(0, 2 * abs(term.weight) * tableau.account.distance))
        return Number(total)

    def fewest_faults(self, goal: Goal, inputs: Inputs, enough: float) -> FaultCount:
        line = unrolled(inputs.qmc)
        accepted = line.accepted(goal)
        tableau = Tableau(inputs, light_cone(inputs, [accepted])[0], Work(self.budget))
        if tableau.account.moved or tableau.account.blurred:
            raise LimitError(
                "its gates are only nearly Clifford gates, or its noise is only nearly Pauli noise"
            )
        noisy = {first for first, (noise, _) in tableau.noises.items() if noise.is_noise}
        condition = conditions.with_a_test(tableau, accepted)
        _, rows = parities.equations(tableau.forms, condition, (), tableau.work)
        search = None
        try:
            search = Search(tableau.forms, rows, condition, noisy, Work(self.budget), enough)
            found = search.faults()
        except LimitError as refusal:
            least = search.least if search else 0
            if least > enough:
                return FaultCount(least)
            try:
                sweep = ordering.best_sweep(tableau.forms, rows, condition, Work(self.budget))
                found = sweep.fewest(noisy) if sweep else None
            except LimitError as other:
                return FaultCount(least, None, [refusal.cause if search else other.cause])
        if found is None:
            return FaultCount(math.inf)
        in_order = sorted(found, key=lambda choice: choice[0].first)
        return FaultCount(
            len(found), [_fault(line, *tableau.noises[source.first], value) for source, value in in_order]
        )

    def entanglement(self, inputs: Inputs, first: Sequence[int], second: Sequence[int]) -> Entanglement:
        return entanglement.between(inputs, first, second, Work(self.budget))

    def distance(self, a: ComparedProgram, b: ComparedProgram) -> Distance:
        return comparison.distance(a, b, self.tolerance, Work(self.budget))


def _zeros(tableau: Tableau, condition: Expr) -> list[Form]:
    return conditions.with_products(tableau, condition).zeros


def _rounding(tableau: Tableau) -> float:
    """Relative, of a sum over all values of all sources."""
    return 4 * UNIT * sum(len(source.weights) for source in tableau.forms.source_of.values())


def _weights(tableau: Tableau, condition: Expr, observed: list[Form]) -> parities.Weights:
    """A test whose automaton is too large in the order of the sum may still be few products."""
    tested = conditions.with_a_test(tableau, condition)
    try:
        return parities.weights(tableau.forms, tested, observed, Work(tableau.work.budget))
    except LimitError:
        if not tested.bits:
            raise
    return parities.weights(
        tableau.forms, conditions.with_products(tableau, condition), observed, tableau.work
    )


def _fault(line: Unrolled, noise: Noise, qubits: list[int], value: int) -> Fault:
    """A value has the bits of the way, then the X errors, and then the Z errors."""
    errors, width = value >> len(noise.results), len(qubits)
    before = itertools.takewhile(lambda operation: operation is not noise, line.operations)
    # The branches of one round exclude each other.
    earlier = sum(
        isinstance(each, Noise)
        and each.place == noise.place
        and ex.all_of(each.guard, noise.guard) is not ex.FALSE
        for each in before
    )
    return recognition.fault(
        line.qmc, noise.place, qubits, Pauli(errors & (1 << width) - 1, errors >> width), earlier
    )


def _bounded(account: Account, value: float, rounding: float) -> Interval:
    return account.probability(value).plus(Interval.around(0, value * rounding)).within(0, 1)


def _basis(forms: list[Form]) -> tuple[list[Form], list[Form]]:
    """Independent forms, and each given one as an affine form over those."""
    basis: list[Form] = []
    numbers: dict[int, int] = {}
    coordinates: dict[Form, Form] = {}
    for form in dict.fromkeys(forms):
        rest, coordinates[form] = form, 0
        while rest > 1:
            if rest.bit_length() not in numbers:
                numbers[rest.bit_length()] = len(basis)
                basis.append(rest)
            coordinates[form] ^= 2 << numbers[rest.bit_length()]
            rest ^= basis[numbers[rest.bit_length()]]
        coordinates[form] ^= rest
    return basis, [coordinates[form] for form in forms]
