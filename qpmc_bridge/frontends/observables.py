"""Observables of any framework, as sums of products of small Hermitian matrices."""

import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.circuit import gates, labels
from qpmc_bridge.circuit.dag import Order, Qubit
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import BridgeError, Place, listed, warn
from qpmc_bridge.frontends.failures import guarded

Product = tuple[float, list[tuple[Gate, tuple[int, ...]]]]  # a weight, and factors of norm 1 on positions
_Sparse = tuple[complex, Iterable[tuple[int, str]]]  # a coefficient, and a letter for each position

_LETTERS = {letter: gates.standard(letter.lower()) for letter in "XYZ"} | {
    label: Gate(f"|{label}><{label}|", np.outer(state, state.conj()))
    for label, state in labels.STATES.items()
}
_ROUNDING = 1e-12  # of the imaginary parts, relative to the whole
_QISKIT = "qiskit.quantum_info"
_NO_OPERATORS = ("PauliList", "Statevector", "Chi", "Choi", "PTM", "SuperOp")  # though they are arrays
_KINDS = (
    "a Pauli label, a mapping from labels to weights, Qiskit's Pauli, SparsePauliOp or SparseObservable, "
    "Cirq's PauliString or PauliSum, or a square matrix"
)


def products(observable: Any, qubits: Sequence[Qubit], order: Order) -> list[Product]:
    """Positions count in `qubits`, the program's remaining ones.

    A label or a bare matrix reads in `order`. A framework's object meets them with its own first qubit first.
    """
    with guarded(Place("<observable>"), "this cannot be read", f"give {_KINDS}"):
        if _is(observable, "qiskit.primitives.containers", "ObservablesArray") and not observable.shape:
            observable, order = observable.tolist(), "little"
        pairs = observable.items() if isinstance(observable, Mapping) else [(observable, 1)]
        terms: list[_Sparse] = []
        for part, weight in pairs:
            if (found := _terms(part, qubits, order)) is not None:
                terms += [(_as_number(weight) * _as_number(own), letters) for own, letters in found]
            elif part is observable:
                return _from_matrix(observable, len(qubits), order)
            else:
                raise _no_label(part)
        return _summed(terms)


def _terms(observable: Any, qubits: Sequence[Qubit], order: Order) -> Iterable[_Sparse] | None:
    """None unless it is a sum of products of one letter for each qubit."""
    if isinstance(observable, str):
        return [_from_label(observable, len(qubits), order)]
    if _is(observable, "cirq", "PauliString", "PauliSum", "BaseDensePauliString"):
        return _from_cirq(observable, qubits, sys.modules["cirq"])
    if _is(observable, _QISKIT, "Pauli"):
        return [_from_label(observable.to_label(), len(qubits), "little")]
    if _is(observable, _QISKIT, "SparsePauliOp", "SparseObservable"):
        _require_width(observable.num_qubits, len(qubits))
        terms = observable.to_sparse_list()
        return [(weight, zip(map(int, at), letters, strict=True)) for letters, at, weight in terms]
    return None


def _is(thing: object, module: str, *kinds: str) -> bool:
    """Nobody has such an object without having imported its package."""
    return any(isinstance(thing, getattr(sys.modules.get(module), kind, ())) for kind in kinds)


def warn_if_laid_out(observable: Any, found: list[Product], devices: list[int | None], place: Place) -> None:
    """On a device that is no wider than the circuit, the width does not show that `apply_layout` was used."""
    is_moved = any(devices[at] != at for _, factors in found for _, positions in factors for at in positions)
    if hasattr(observable, "apply_layout") and set(devices) == set(range(len(devices))) and is_moved:
        cause = "the observable is read on the qubits of the original circuit, which the transpiler has moved"
        warn(f"{cause}, so give it without apply_layout; as labels it draws no warning", place)


def _from_label(label: str, width: int, order: Order) -> _Sparse:
    """A first + or - is a projector if the label then has one letter for each qubit, and otherwise a sign."""
    letters = "".join(label.split())
    if not (found := re.fullmatch(r"([-+]?)(i?)([-+IXYZ01rl]*)", letters)):
        raise _no_label(label)
    sign, imaginary = "", ""
    if found[2] or len(letters) != width:
        sign, imaginary, letters = found.groups()
    _require_width(len(letters), width)
    coefficient = (-1 if sign == "-" else 1) * (1j if imaginary else 1)
    return coefficient, enumerate(letters[::-1] if order == "little" else letters)


def _no_label(given: object) -> BridgeError:
    return BridgeError(
        f"{given!r} is not a Pauli label; give one of I, X, Y and Z for each qubit, as in 'ZZI', "
        "or one of 0, 1, +, -, r and l for the projector on that state"
    )


def _from_cirq(observable: Any, qubits: Sequence[Qubit], cirq: Any) -> Iterator[_Sparse]:
    if isinstance(observable, cirq.BaseDensePauliString):
        _require_width(len(observable), len(qubits))
        yield observable.coefficient, enumerate("IXYZ"[number] for number in observable.pauli_mask)
        return
    positions = {qubit.name: at for at, qubit in enumerate(qubits)}
    # A LineQubit is a position only where the qubits are not Cirq's own. A model knows only their names.
    is_from_cirq = any(qubit.is_identity or re.fullmatch(r"q\(.*\)", qubit.name) for qubit in qubits)

    def position(qubit: Any) -> int:
        if str(qubit) in positions:
            return positions[str(qubit)]
        if isinstance(qubit, cirq.LineQubit) and not is_from_cirq and 0 <= qubit.x < len(qubits):
            return int(qubit.x)
        raise BridgeError(
            f"the observable acts on {qubit}, but the program has {listed([*positions]) or 'no qubits'}"
        )

    for string in cirq.PauliSum.wrap(observable):
        yield string.coefficient, [(position(qubit), str(letter)) for qubit, letter in string.items()]


def _summed(terms: Iterable[_Sparse]) -> list[Product]:
    weights: dict[tuple[tuple[int, str], ...], complex] = defaultdict(complex)
    for coefficient, letters in terms:
        weights[tuple(sorted((at, letter) for at, letter in letters if letter != "I"))] += coefficient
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
    except (TypeError, ValueError, OverflowError):
        number = complex("nan")
    if not np.isfinite(number):
        raise BridgeError(f"a coefficient of the observable must be a finite number, not {coefficient}")
    return number


def _from_matrix(observable: Any, width: int, order: Order) -> list[Product]:
    wrong_kind = BridgeError(f"the observable must be {_KINDS}, not this {type(observable).__name__}")
    if any(kind.__module__.startswith("qiskit") for kind in type(observable).__mro__):
        if not hasattr(observable, "__array__") or _is(observable, _QISKIT, *_NO_OPERATORS):
            raise wrong_kind
        if (count := getattr(observable, "num_qubits", None)) is not None:
            _require_width(count, width)
            limits.reserve(48 * 4**width, "this observable as a dense matrix")
        order = "little"
    try:
        if hasattr(observable, "toarray"):  # scipy's sparse matrices
            limits.reserve(48 * observable.shape[0] ** 2, "this observable as a dense matrix")
            observable = observable.toarray()
        matrix = np.array(observable, complex)
    except (TypeError, ValueError):
        matrix = np.zeros(())
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix).bit_count() != 1:
        raise wrong_kind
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
