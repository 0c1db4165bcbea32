"""Gates that take a given state to all zeros. A state of few terms needs few, on however many qubits.

Qubit n is character n of a label, and bit n of a basis state's number.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker.algebra.pauli import ones
from qpmc_bridge.checker.thresholds import CLAIMED_AMPLITUDE
from qpmc_bridge.circuit import gates, labels, modifiers
from qpmc_bridge.circuit.dag import Controls, Unitary
from qpmc_bridge.circuit.gates import Gate, Matrix
from qpmc_bridge.circuit.labels import Ket
from qpmc_bridge.errors import BridgeError, Place

Terms = dict[int, complex]  # the amplitude of each basis state

_OPPOSITE = dict(zip("01+-rl", "10-+lr", strict=True))
_TO_ZERO = {
    first: Gate("", np.array([labels.STATES[first], labels.STATES[second]]).conj())
    for first, second in _OPPOSITE.items()
}
_NOWHERE = Place("")


class Undoing:
    """Each qubit is first turned to the basis in which the terms are written, so that the first term is all zeros.
    CNOTs then clear the qubits that are sums of others, and the rest are cleared one at a time.

    The gates for a stabilizer state are Clifford gates.
    """

    def __init__(self, ket: Ket) -> None:
        ket = _in_one_basis(ket)
        self._first = next(iter(ket))
        terms = {self._number(label): amplitude for label, amplitude in ket.items()}
        self._core = list(_clearing(terms, len(self._first)))
        turns = [
            _on(_TO_ZERO[character], qubit) for qubit, character in enumerate(self._first) if character != "0"
        ]
        self.gates = [*turns, *self._core]

    def state_for(self, bits: Sequence[int]) -> Ket:
        """The state that the gates take to these bits."""
        terms: Terms = {sum(bit << qubit for qubit, bit in enumerate(bits)): 1}
        for gate, (target,), controls, _ in modifiers.inverse(self._core):
            image: Terms = defaultdict(complex)
            for number, amplitude in terms.items():
                fires = all(number >> qubit & 1 == value for qubit, value in controls)
                column = (gate.matrix if fires else np.eye(2))[:, number >> target & 1].tolist()
                image[number & ~(1 << target)] += column[0] * amplitude
                image[number | 1 << target] += column[1] * amplitude
            terms = {
                number: amplitude for number, amplitude in image.items() if abs(amplitude) > CLAIMED_AMPLITUDE
            }
        return {self._label(number): amplitude for number, amplitude in terms.items()}

    def _number(self, label: str) -> int:
        return sum(1 << qubit for qubit, (a, b) in enumerate(zip(label, self._first, strict=True)) if a != b)

    def _label(self, number: int) -> str:
        return "".join(_OPPOSITE[c] if number >> qubit & 1 else c for qubit, c in enumerate(self._first))


def _in_one_basis(ket: Ket) -> Ket:
    """The state with length 1, in which all terms write a qubit in the same basis."""
    columns = enumerate(map(set, zip(*ket, strict=True)))
    mixed = [
        qubit for qubit, column in columns if not any(column <= set(basis) for basis in ("01", "+-", "rl"))
    ]
    largest = max(map(abs, ket.values())) or 1
    expanded: Ket = defaultdict(complex)
    for label, amplitude in ket.items():
        spread = [qubit for qubit in mixed if label[qubit] not in "01"]
        limits.require("cases", 1 << len(spread), f"a term of this state is a sum of 2^{len(spread)} others")
        for bits in itertools.product((0, 1), repeat=len(spread)):
            written = dict(zip(spread, bits, strict=True))
            factor = math.prod(complex(labels.STATES[label[qubit]][bit]) for qubit, bit in written.items())
            expanded["".join(str(written.get(at, c)) for at, c in enumerate(label))] += (
                factor * amplitude / largest
            )
    kept = {label: amplitude for label, amplitude in expanded.items() if abs(amplitude) > CLAIMED_AMPLITUDE}
    if not kept:
        raise BridgeError("this state has length 0")
    length = math.hypot(*map(abs, kept.values()))
    return {label: amplitude / length for label, amplitude in kept.items()}


def _clearing(terms: Terms, width: int) -> Iterator[Unitary]:
    independent, sums = _sums(list(terms), width)
    for qubit, parts in reversed(sums.items()):
        yield from (_on(gates.standard("x"), qubit, ((part, 1),)) for part in parts)
    left = sum(1 << qubit for qubit in independent)
    terms = {number & left: amplitude for number, amplitude in terms.items()}
    for qubit in reversed(independent):
        left ^= 1 << qubit
        pairs: dict[int, Matrix] = defaultdict(
            lambda: np.zeros(2, complex)
        )  # by the state of the other qubits
        for number, amplitude in terms.items():
            pairs[number & left][number >> qubit & 1] = amplitude
        found, terms = _at_once(qubit, pairs) or _pair_by_pair(qubit, pairs, left)
        yield from found


def _sums(numbers: list[int], width: int) -> tuple[list[int], dict[int, list[int]]]:
    """The independent qubits, and for each other one the earlier qubits that add up to it in every term."""
    independent, sums = [], {}
    latest: dict[int, int] = {}  # a copy is cleared by its nearest twin, which keeps the gates local
    pivots: dict[int, tuple[int, int]] = {}
    for qubit in range(width):
        column = rest = sum((number >> qubit & 1) << at for at, number in enumerate(numbers))
        parts = 0
        while rest.bit_length() in pivots:
            other, its_parts = pivots[rest.bit_length()]
            rest, parts = rest ^ other, parts ^ its_parts
        if rest:
            pivots[rest.bit_length()] = rest, parts | 1 << qubit
            independent.append(qubit)
        elif column:
            sums[qubit] = [latest[column]] if column in latest else list(ones(parts))
        latest[column] = qubit
    return independent, sums


def _at_once(qubit: int, pairs: dict[int, Matrix]) -> tuple[list[Unitary], Terms] | None:
    """One gate clears the qubit, if some CZs leave it in the same state in all terms."""
    rotation = _rotation(pairs.get(0, next(iter(pairs.values()))))

    def is_cleared(pair: Matrix) -> bool:
        return bool(abs(rotation[1] @ pair) <= CLAIMED_AMPLITUDE * np.linalg.norm(pair))

    joined = sum(others for others, pair in pairs.items() if others.bit_count() == 1 and not is_cleared(pair))
    signed = {others: pair * [1, (-1) ** (others & joined).bit_count()] for others, pair in pairs.items()}
    if not all(map(is_cleared, signed.values())):
        return None
    found = [_on(gates.standard("z"), qubit, ((other, 1),)) for other in ones(joined)]
    return [*found, _on(Gate("", rotation), qubit)], {
        o: complex(rotation[0] @ pair) for o, pair in signed.items()
    }


def _pair_by_pair(qubit: int, pairs: dict[int, Matrix], left: int) -> tuple[list[Unitary], Terms]:
    found, terms = [], {}
    for others, pair in pairs.items():
        rotation = _rotation(pair)
        terms[others] = complex(rotation[0] @ pair)
        if pair[1]:
            found.append(_on(Gate("", rotation), qubit, tuple((at, others >> at & 1) for at in ones(left))))
    return found, terms


def _rotation(pair: Matrix) -> Matrix:
    """It takes a multiple of the pair to |0>, and is the identity if that is one already."""
    zero, one = pair * np.exp(-1j * np.angle(pair[0] or pair[1])) / np.linalg.norm(pair)
    return np.array([[zero.conjugate(), one.conjugate()], [-one, zero]])


def _on(gate: Gate, qubit: int, controls: Controls = ()) -> Unitary:
    return Unitary(gate, (qubit,), controls, _NOWHERE)
