"""Observables of any framework, as sums of products of small Hermitian matrices."""

import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.circuit import gates, labels
from qpmc_bridge.circuit.dag import Order
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import BridgeError, Place, listed, warn

Product = tuple[float, list[tuple[Gate, tuple[int, ...]]]]  # a weight, and factors of norm 1 on positions
_Sparse = tuple[complex, Iterable[tuple[int, str]]]  # a coefficient, and a letter for each position

_LETTERS = {letter: gates.standard(letter.lower()) for letter in "XYZ"} | {
    label: Gate(f"|{label}><{label}|", np.outer(state, state.conj()))
    for label, state in labels.STATES.items()
}
_ROUNDING = 1e-12  # of the imaginary parts, relative to the whole


def products(observable: Any, qubits: Sequence[str], order: Order) -> list[Product]:
    """Positions count in `qubits`, the names of the program's remaining ones.

    A label or a bare matrix reads in `order`. A framework's object meets them with its own first qubit first.
    """
    cirq = sys.modules.get("cirq")
    if isinstance(observable, str | Mapping):
        pairs = observable.items() if isinstance(observable, Mapping) else [(observable, 1)]
        return _summed(_from_label(label, weight, len(qubits), order) for label, weight in pairs)
    if cirq and isinstance(observable, cirq.PauliString | cirq.PauliSum | cirq.BaseDensePauliString):
        return _summed(_from_cirq(observable, qubits, cirq))
    is_qiskit = str(type(observable).__module__).startswith("qiskit")
    if is_qiskit and hasattr(observable, "to_sparse_list"):
        _require_width(observable.num_qubits, len(qubits))
        terms = observable.to_sparse_list()
        return _summed((weight, zip(map(int, at), letters, strict=True)) for letters, at, weight in terms)
    if is_qiskit and hasattr(observable, "to_label"):
        return products(observable.to_label(), qubits, "little")
    return _from_matrix(observable, len(qubits), "little" if is_qiskit else order)


def warn_if_laid_out(observable: Any, found: list[Product], devices: list[int | None], place: Place) -> None:
    """On a device that is no wider than the circuit, the width does not show that `apply_layout` was used."""
    is_moved = any(devices[at] != at for _, factors in found for _, positions in factors for at in positions)
    if hasattr(observable, "apply_layout") and set(devices) == set(range(len(devices))) and is_moved:
        cause = "the observable is read on the qubits of the original circuit, which the transpiler has moved"
        warn(f"{cause}, so give it without apply_layout; as labels it draws no warning", place)


def _from_label(label: object, weight: complex, width: int, order: Order) -> _Sparse:
    found = re.fullmatch(r"([-+]?)(i?)([IXYZ]*)", "".join(label.split())) if isinstance(label, str) else None
    if found is None:
        raise BridgeError(
            f"{label!r} is not a Pauli label; give one of I, X, Y and Z for each qubit, as in 'ZZI'"
        )
    sign, imaginary, letters = found.groups()
    _require_width(len(letters), width)
    coefficient = _as_number(weight) * (-1 if sign == "-" else 1) * (1j if imaginary else 1)
    return coefficient, enumerate(letters[::-1] if order == "little" else letters)


def _from_cirq(observable: Any, qubits: Sequence[str], cirq: Any) -> Iterator[_Sparse]:
    if isinstance(observable, cirq.BaseDensePauliString):
        _require_width(len(observable), len(qubits))
        yield observable.coefficient, enumerate("IXYZ"[number] for number in observable.pauli_mask)
        return
    positions = {name: at for at, name in enumerate(qubits)}
    is_from_cirq = any(re.fullmatch(r"q\(.*\)", name) for name in qubits)

    def position(qubit: Any) -> int:
        if str(qubit) in positions:
            return positions[str(qubit)]
        if isinstance(qubit, cirq.LineQubit) and not is_from_cirq and 0 <= qubit.x < len(qubits):
            return int(qubit.x)
        raise BridgeError(
            f"the observable acts on {qubit}, but the program has {listed(qubits) or 'no qubits'}"
        )

    for string in cirq.PauliSum.wrap(observable):
        yield string.coefficient, [(position(qubit), str(letter)) for qubit, letter in string.items()]


def _summed(terms: Iterable[_Sparse]) -> list[Product]:
    weights: dict[tuple[tuple[int, str], ...], complex] = defaultdict(complex)
    for coefficient, letters in terms:
        weights[tuple(sorted((at, letter) for at, letter in letters if letter != "I"))] += _as_number(
            coefficient
        )
    if sum(abs(weight.imag) for weight in weights.values()) > _ROUNDING * sum(map(abs, weights.values())):
        raise BridgeError("the observable is not Hermitian: a term has a coefficient that is not real")
    return [
        (weight.real, [(_LETTERS[letter], (at,)) for at, letter in letters])
        for letters, weight in weights.items()
        if weight.real
    ]


def _as_number(coefficient: Any) -> complex:
    try:
        number = complex(coefficient)
    except (TypeError, ValueError):
        number = complex("nan")
    if not np.isfinite(number):
        raise BridgeError(f"a coefficient of the observable must be a finite number, not {coefficient}")
    return number


def _from_matrix(observable: Any, width: int, order: Order) -> list[Product]:
    try:
        if hasattr(observable, "toarray"):  # scipy's sparse matrices
            limits.reserve(48 * observable.shape[0] ** 2, "this observable as a dense matrix")
            observable = observable.toarray()
        matrix = np.array(observable, complex)
    except (TypeError, ValueError):
        matrix = np.zeros(())
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix).bit_count() != 1:
        kinds = "a Pauli label, a SparsePauliOp, a SparseObservable, Cirq's PauliString or PauliSum, or a square matrix"
        raise BridgeError(f"the observable must be {kinds}, not this {type(observable).__name__}")
    _require_width(len(matrix).bit_length() - 1, width)
    size = float(np.abs(matrix).sum(axis=1).max())  # a bound on its norm
    if not np.abs(matrix - matrix.conj().T).max() <= _ROUNDING * size < np.inf:
        raise BridgeError("the observable is not a Hermitian matrix")
    if not size or not width:
        return [(float(matrix[0, 0].real), [])]
    positions = tuple(reversed(range(width)) if order == "little" else range(width))
    return [(size, [(Gate("observable", matrix / size), positions)])]


def _require_width(given: int, width: int) -> None:
    if given != width:
        raise BridgeError(
            f"the observable has {given} qubits, but the program ends with {width}; a transpiled circuit ends with "
            "the qubits of its original, so give the observable without apply_layout"
            if given > width
            else f"the observable has {given} qubits, but the program ends with {width}; write I for each other qubit"
        )
