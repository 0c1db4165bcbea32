"""An observable on a chain's qubits, as a sum of terms."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qpmc_bridge.backend.qmc import Factor, Operator
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import LimitError

_MOST_PRODUCTS = 4096  # of Pauli operators that one term is expanded into


class Term(NamedTuple):
    """Of an observable: a weight times Hermitian factors on distinct qubits, each of norm at most 1."""

    weight: float
    factors: Operator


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
