"""What the methods for straight lines need to know of how a program ends."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qpmc_bridge.backend.qmc import QMC, Factor, Failure
from qpmc_bridge.checker.chain import goal
from qpmc_bridge.checker.chain.unrolling import unrolled
from qpmc_bridge.checker.methods.seam import Term
from qpmc_bridge.checker.methods.shared import pauli
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import LimitError

_MOST_PRODUCTS = 4096  # of Pauli operators that one term is expanded into


class Ends(NamedTuple):
    """All as expressions over the results of measurements."""

    done: Expr
    bits: list[Expr]
    failures: list[tuple[Failure, Expr]]

    @classmethod
    def of(cls, qmc: QMC, bits: Sequence[Expr] = ()) -> "Ends":
        line, end = unrolled(qmc), goal.the_end(qmc, frozenset())
        return cls(line.accepted(end), line.at_the_end(end, list(bits)), line.failures())

    @property
    def expressions(self) -> list[Expr]:
        return [self.done, *self.bits, *(condition for _, condition in self.failures)]


def qubits_in(terms: Sequence[Term]) -> list[int]:
    return list(dict.fromkeys(qubit for term in terms for factor in term.factors for qubit in factor.targets))


def pauli_products(factors: Sequence[Factor]) -> Iterator[tuple[float, int, int]]:
    """The factors' product as a sum of plain Pauli products: each weight, and its masks over all qubits."""
    sums = []
    for factor in factors:
        parts = pauli.coefficients(factor.gate.matrix).real
        spread = [sum(1 << factor.targets[-1 - at] for at in pauli.ones(mask)) for mask in range(len(parts))]
        sums.append(
            [(float(parts[x, z]), spread[x], spread[z]) for x, z in zip(*np.nonzero(parts), strict=True)]
        )
    if math.prod(map(len, sums)) > _MOST_PRODUCTS:
        raise LimitError("the observable is a sum of too many Pauli products")
    for choice in itertools.product(*sums):
        yield (
            math.prod(part[0] for part in choice),
            sum(part[1] for part in choice),
            sum(part[2] for part in choice),
        )


_LETTERS = {(x, z): Gate("", pauli.matrix_of(pauli.hermitian(x, z), 2)) for x in (0, 1) for z in (0, 1)}


def on_single_qubits(term: Term) -> list[Term]:
    """The term as a sum of terms whose factors each have one qubit."""
    single = tuple(factor for factor in term.factors if len(factor.targets) == 1)
    return [
        Term(
            term.weight * weight,
            single + tuple(Factor(_LETTERS[x >> at & 1, z >> at & 1], (at,)) for at in pauli.ones(x | z)),
        )
        for weight, x, z in pauli_products([factor for factor in term.factors if len(factor.targets) > 1])
    ]
