"""The matrices and superoperators of a model's text.

What `kron` builds stays a list of local factors, so that reading a wide model costs no 2^k. Faults are raised
as BridgeError without a place, which the interpreter adds.
"""

import math
from typing import NamedTuple

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import Factor, Operator
from qpmc_bridge.circuit import dense, gates
from qpmc_bridge.circuit.gates import Gate, Matrix
from qpmc_bridge.errors import BridgeError


class Local(NamedTuple):
    """A square matrix on `width` qubits, of which qubit 0 is the most significant."""

    width: int
    factors: Operator = ()

    @property
    def shape(self) -> tuple[int, int]:
        return 1 << self.width, 1 << self.width


AnyMatrix = Local | Matrix

_BYTES_PER_ENTRY = 3 * 16  # two complex operands and their result
_ZERO_WEIGHT = 1e-14  # eigh finds the zero eigenvalues of a Choi matrix of norm near 1 to about this much


class Terms(NamedTuple):
    """The superoperator that sends rho to the sum of weight K rho K^+. None stands for the identity."""

    terms: tuple[tuple[float, AnyMatrix | None], ...]
    fault: str = ""  # why it has no meaning: QPMC lets such a constant be declared, if it is not used


def describe(value: AnyMatrix) -> str:
    rows, columns = (f"2^{n.bit_length() - 1}" if n > 2**40 else n for n in value.shape)
    return f"{rows} by {columns}"


def reserve(rows: int, columns: int) -> None:
    limits.reserve(_BYTES_PER_ENTRY * rows * columns, "this matrix")


def identity(size: int) -> AnyMatrix:
    if size.bit_count() == 1:
        return Local(size.bit_length() - 1)
    limits.require(
        "matrix_qubits", size.bit_length(), f"ID({size}) is a dense matrix on {size.bit_length()} qubits"
    )
    return np.eye(size, dtype=complex)


def as_local(value: AnyMatrix) -> AnyMatrix:
    """Unchanged, unless it is a square matrix on whole qubits."""
    if isinstance(value, Local) or value.shape[0] != value.shape[1] or len(value).bit_count() != 1:
        return value
    width = len(value).bit_length() - 1
    gate = next((m for m in gates.PROJECTORS if width == 1 and np.array_equal(m.matrix, value)), None)
    return Local(width, (Factor(gate or Gate("K", value), tuple(range(width))),))


def as_dense(value: AnyMatrix) -> Matrix:
    if not isinstance(value, Local):
        return value
    reserve(*value.shape)
    return dense.product(value.factors, range(value.width))


def kron(left: AnyMatrix, right: AnyMatrix) -> AnyMatrix:
    if not (isinstance(left, Local) and isinstance(right, Local)):
        reserve(left.shape[0] * right.shape[0], left.shape[1] * right.shape[1])
        return as_local(np.kron(as_dense(left), as_dense(right)).astype(complex))
    shift, width = left.width, left.width + right.width
    limits.require("qubits", width, f"this matrix acts on {width:,} qubits")
    moved = [
        Factor(gate, tuple(q + shift for q in targets), tuple((q + shift, v) for q, v in controls))
        for gate, targets, controls in right.factors
    ]
    return _bounded(Local(width, (*left.factors, *moved)))


def multiply(left: AnyMatrix, right: AnyMatrix) -> AnyMatrix:
    if left.shape[1] != right.shape[0]:
        raise BridgeError(f"cannot multiply a {describe(left)} matrix by a {describe(right)} one")
    if isinstance(left, Local) and isinstance(right, Local):
        return _bounded(Local(left.width, right.factors + left.factors))
    reserve(left.shape[0], right.shape[1])
    return as_local(as_dense(left) @ as_dense(right))


def _bounded(value: Local) -> Local:
    """Repeated squaring must not double the list for ever."""
    if len(value.factors) <= 1000 + 4 * value.width:
        return value
    qubits = sorted(dense.support(value.factors))
    return _from_block(value.width, block(value.factors, qubits), qubits)


def scale(number: complex, value: AnyMatrix) -> AnyMatrix:
    if not isinstance(value, Local):
        return number * value
    first = value.factors[0] if value.factors else None
    if first and not first.controls:
        scaled = first._replace(gate=Gate("K", number * first.gate.matrix))
        return Local(value.width, (scaled, *value.factors[1:]))
    return Local(value.width, (Factor(Gate("K", np.array([[number]], complex)), ()), *value.factors))


def add(left: AnyMatrix, right: AnyMatrix) -> AnyMatrix:
    if left.shape != right.shape:
        raise BridgeError(f"cannot add a {describe(left)} matrix and a {describe(right)} one")
    if not (isinstance(left, Local) and isinstance(right, Local)):
        return as_local(as_dense(left) + as_dense(right))
    controls: list[tuple[int, int]] = []
    rest = right.factors
    if not left.factors:  # I + P x K is I + K under the controls P, however many they are
        uses = [q for factor in rest for q in dense.support([factor])]
        alone = [
            f for f in rest if f.gate in gates.PROJECTORS and uses.count(f.targets[0]) == 1 and not f.controls
        ]
        controls = [(f.targets[0], gates.PROJECTORS.index(f.gate)) for f in alone]
        rest = tuple(factor for factor in rest if factor not in alone)
    qubits = sorted(dense.support(left.factors + rest))
    total = block(left.factors, qubits) + block(rest, qubits)
    return Local(left.width, (Factor(Gate("K", total), tuple(qubits), tuple(controls)),))


def block(factors: Operator, qubits: list[int]) -> Matrix:
    limits.require("matrix_qubits", len(qubits), f"this needs a dense matrix on {len(qubits)} qubits")
    return dense.product(factors, qubits)


def _from_block(width: int, matrix: Matrix, qubits: list[int]) -> Local:
    return Local(width, (Factor(Gate("K", matrix), tuple(qubits)),))


def flipped(value: AnyMatrix, *, transpose: bool, conjugate: bool) -> AnyMatrix:
    def flip(matrix: Matrix) -> Matrix:
        result = matrix.T.copy() if transpose else matrix
        return result.conj() if conjugate else result

    if not isinstance(value, Local):
        return flip(value)
    factors = [factor._replace(gate=Gate("K", flip(factor.gate.matrix))) for factor in value.factors]
    return Local(value.width, tuple(reversed(factors) if transpose else factors))


def compose(after: Terms, before: Terms) -> Terms:
    count = len(after.terms) * len(before.terms)
    limits.require("cases", count, f"this superoperator has {count:,} Kraus operators")
    terms = [(v * w, _product(a, b)) for v, a in after.terms for w, b in before.terms]
    return Terms(tuple(terms), after.fault or before.fault)


def _product(left: AnyMatrix | None, right: AnyMatrix | None) -> AnyMatrix | None:
    if left is None:
        return right
    return left if right is None else multiply(left, right)


def from_matrix_form(form: Matrix) -> Terms:
    """The inverse of `Q=?`, whose matrix is the sum of kron(K, conj(K))."""
    size = math.isqrt(len(form))
    if form.shape != (size**2, size**2):
        return Terms((), f"mf2so needs a d^2 by d^2 matrix, not a {describe(form)} one")
    return _from_choi(form.reshape([size] * 4).transpose(0, 2, 1, 3).reshape(size**2, -1))


def _from_choi(choi: Matrix) -> Terms:
    if not np.allclose(choi, choi.conj().T, atol=gates.TOLERANCE, rtol=0):
        return Terms((), "this superoperator is not completely positive")
    weights, vectors = np.linalg.eigh(choi)
    size = math.isqrt(len(choi))
    pairs = zip(weights.tolist(), vectors.T, strict=True)
    return Terms(tuple((w, as_local(k.reshape(size, size))) for w, k in pairs if abs(w) > _ZERO_WEIGHT))


def positive(value: Terms) -> Terms:
    """The same superoperator with no negative weight."""
    matrices = [matrix for _, matrix in value.terms if matrix is not None]
    for matrix in matrices:
        if matrix.shape != (matrices[0].shape[0],) * 2:
            raise BridgeError(
                f"Kraus operators must be square and of one size, but one is {describe(matrix)}"
            )
    if matrices and any(weight < 0 for weight, _ in value.terms):
        size = matrices[0].shape[0]
        reserve(size**2, size**2)
        flat = np.array([(np.eye(size) if m is None else as_dense(m)).ravel() for _, m in value.terms])
        choi = (flat.T * [weight for weight, _ in value.terms]) @ flat.conj()
        value = _from_choi(choi)._replace(fault=value.fault)
    if value.fault:
        raise BridgeError(value.fault)
    if any(weight < -gates.TOLERANCE for weight, _ in value.terms):
        raise BridgeError("this weight is negative, or not completely positive")
    return Terms(tuple((weight, matrix) for weight, matrix in value.terms if weight > 0))


def image(value: Terms, rho: Matrix) -> Matrix:
    total = np.zeros_like(rho)
    for weight, matrix in positive(value).terms:
        kraus = identity(len(rho)) if matrix is None else matrix
        total += weight * as_dense(
            multiply(multiply(kraus, rho), flipped(kraus, transpose=True, conjugate=True))
        )
    return total


def effect(value: Terms) -> float | Matrix:
    """The sum of K^+ K, which decides the trace of every image; a number where no matrix is given."""
    terms = positive(value).terms
    matrices = [(weight, as_dense(matrix)) for weight, matrix in terms if matrix is not None]
    number = sum(weight for weight, matrix in terms if matrix is None)
    if not matrices:
        return number
    total = np.diag([complex(number)] * len(matrices[0][1]))
    return sum((weight * kraus.conj().T @ kraus for weight, kraus in matrices), total)
