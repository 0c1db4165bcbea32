"""Everything that has arrived at one location: many branches, batched along the first axis of one array."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge import limits
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain.columns import Column, Index
from qpmc_bridge.checker.methods.dense.tensor import Tensor
from qpmc_bridge.checker.thresholds import MATRIX_NOISE, SNAP, UNIT, VECTOR_NOISE
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.gates import Matrix

BASIS = np.eye(2, dtype=complex)
_ALWAYS_CHEAP = 5  # axes on which a density matrix is not worth factoring

_PRODUCTS_PER_STEP = 1000  # of the work limit


@dataclass
class Ensemble:
    """Each row is a classical state and an unnormalised quantum one, and the rows add up incoherently.

    A qubit is held in the cheapest of three ways: in `columns` while each row has it in a basis state, in
    `idle` while it is unentangled and the same in all rows, and else as one of the `axes` of `state`. A qubit
    or variable that is in none of them is 0. Rows are vectors, so that a mixed state is a low-rank factor,
    or with `mixed` they are density matrices. With `signed` those need not be positive.

    Operations work in place, so an Ensemble has one owner. All ensembles of one run share its `account`.
    """

    state: Matrix = field(default_factory=lambda: np.ones((1, 1), complex))
    axes: list[int] = field(default_factory=list)
    columns: dict[Wire, Column] = field(default_factory=dict)
    idle: dict[int, Matrix] = field(default_factory=dict)
    mixed: bool = False
    signed: bool = False
    stays_factored: bool = False  # never made `mixed`, for the accuracy of vectors
    work: Work | None = None  # pays for compressing, which has no bound if it stays factored
    account: Account = field(default_factory=Account)

    def __len__(self) -> int:
        return len(self.state)

    @property
    def size(self) -> int:
        return 1 << len(self.axes)

    def copy(self) -> "Ensemble":
        return self._with(self.state.copy(), dict(self.columns))

    def take(self, rows: Index) -> "Ensemble":
        return self._with(self.state[rows], self.columns_of(rows))

    def _with(self, state: Matrix, columns: dict[Wire, Column]) -> "Ensemble":
        """Several times quicker than `replace`, which would show in every round of a loop."""
        flags = self.mixed, self.signed, self.stays_factored, self.work
        return Ensemble(state, self.axes, columns, dict(self.idle), *flags, self.account)

    def columns_of(self, rows: Index) -> dict[Wire, Column]:
        return {w: cols.settled(c[rows]) if isinstance(c, np.ndarray) else c for w, c in self.columns.items()}

    def traces(self) -> NDArray[Any]:
        if self.mixed:
            total = self.state[:, :: self.size + 1].sum(axis=1)
            return total if self.signed else total.real  # type: ignore[no-any-return]
        return squared_norms(self.state)

    def mass(self) -> float:
        return float(self.traces().sum().real)

    def book(self, rounded: float, moved: float = 0.0) -> None:
        """Books errors that are given for a unit vector. With free qubits, one input has at most mass 1."""
        if not (rounded or moved):
            return
        if self.signed:  # it has no mass, so the caller scales them
            self.account.moved += moved
            return
        weight = min(abs(self.mass()), 1.0)
        self.account.moved += moved * math.sqrt(weight)
        if self.mixed:
            self.account.blurred += 2 * rounded * weight
        else:
            self.account.rounded += rounded * math.sqrt(weight)

    def reserve(self, rows: int, axes: int, mixed: bool | None = None) -> None:
        """Three arrays: the old state, the new one and a buffer."""
        dense = self.mixed if mixed is None else mixed
        needed = rows * ((48 << axes * (1 + dense)) + 2 * len(self.columns) + 32)
        if needed < 2**20:
            return
        what = f"{'a mixed' if dense else 'an entangled'} state of {axes} qubits"
        if rows > 1:
            count = f"{rows:,}" if rows < 10**15 else f"2^{rows.bit_length() - 1}"
            what = f"{count} branches of {what}"
        limits.reserve(needed, f"holding {what}")

    def scale(self, amplitude: Any) -> None:
        """By one positive number, or one for each row."""
        self.state *= np.reshape(amplitude**2 if self.mixed else amplitude, (-1, 1))

    def release(self) -> Tensor:
        """Hands the array over, so that it can be freed once it is replaced."""
        tensor = Tensor(self.state, self._labels(self.axes))
        self.state = self.state[:0].copy()
        return tensor

    def adopt(self, tensor: Tensor) -> None:
        self.axes = [label for label in tensor.labels if label >= 0]
        self.state = tensor.arrange(self._labels(self.axes))

    def arrange(self, first: Sequence[int]) -> None:
        """Makes these qubits the leading axes."""
        self.activate(first)
        axes = [*first, *(qubit for qubit in self.axes if qubit not in first)]
        if axes != self.axes:
            self.state, self.axes = self.release().arrange(self._labels(axes)), axes

    def _labels(self, axes: list[int]) -> list[int]:
        return axes + [~qubit for qubit in axes] if self.mixed else axes

    def activate(self, qubits: Iterable[int], may_factor: bool = True) -> None:
        """Gives each qubit an axis."""
        new = [qubit for qubit in qubits if qubit not in self.axes]
        if not new:
            return
        if may_factor and self.mixed and not self.signed and len(self.axes) + len(new) > _ALWAYS_CHEAP:
            self.factor(if_below=(self.size << len(new)) // 8)
        self.reserve(len(self), len(self.axes) + len(new))
        for qubit in new:
            vectors = (
                self.idle.pop(qubit) if qubit in self.idle else BASIS[self.columns.pop(qubit, 0)]
            ).reshape(-1, 2)
            if self.mixed:
                outer = vectors[:, :, None] * vectors[:, None, :].conj()
                grown = self.state.reshape(-1, 1, self.size, 1, self.size) * outer[:, :, None, :, None]
            else:
                grown = self.state[:, None, :] * vectors[:, :, None]
            self.state, self.axes = grown.reshape(len(self), -1), [qubit, *self.axes]

    def densify(self) -> None:
        """One density matrix for each classical state."""
        if self.mixed:
            return
        order, starts = cols.groups(self.columns.values(), len(self))
        self.reserve(len(starts), len(self.axes), mixed=True)
        if len(self) < 8 * len(starts) and self.size <= 16:
            rows = self.state[order]
            matrices = np.add.reduceat(rows[:, :, None] * rows[:, None, :].conj(), starts)
        else:
            matrices = np.array(
                [rows.T @ rows.conj() for rows in map(self.state.__getitem__, np.split(order, starts[1:]))]
            )
        self.columns = self.columns_of(order[starts])
        self.state, self.mixed = matrices.reshape(len(starts), -1), True
        self.book(UNIT)

    def factor(self, if_below: float = np.inf) -> None:
        """Back to vectors, if a row needs fewer than `if_below` of them on average."""
        if not self.mixed:
            return
        weights, vectors = np.linalg.eigh(self.state.reshape(-1, self.size, self.size))
        kept = weights > MATRIX_NOISE * np.abs(weights).sum(axis=1, keepdims=True)
        rows, which = np.nonzero(kept)
        if len(rows) <= if_below * len(self):
            self.book(2 * UNIT)
            self.account.blurred += float(np.abs(weights[~kept]).sum())
            self.state = vectors[rows, :, which] * np.sqrt(weights[rows, which])[:, None]
            self.columns, self.mixed = self.columns_of(rows), False

    def merge(self) -> None:
        """Adds up the rows that share a classical state."""
        if len(self) > 1:
            order, starts = cols.groups(self.columns.values(), len(self))
            if len(starts) < len(self):
                if self.mixed:
                    self.state = np.add.reduceat(self.state[order], starts)
                    self.columns = self.columns_of(order[starts])
                elif not self.axes:
                    self.state = np.sqrt(np.add.reduceat(self.traces()[order], starts))[:, None].astype(
                        complex
                    )
                    self.columns = self.columns_of(order[starts])
                elif self.prefers_matrices(len(starts)):
                    self.densify()
                else:
                    self._compress(np.split(order, starts[1:]))
        if self.mixed and not self.axes and not self.signed:
            self.state, self.mixed = np.sqrt(np.abs(self.state.real)).astype(complex), False

    def prefers_matrices(self, count: int) -> bool:
        """Once the factors are a quarter of the size of `count` density matrices, compressing them costs more."""
        return not self.stays_factored and 4 * len(self) >= count * self.size

    def _compress(self, groups: list[Index]) -> None:
        """Mixing rows by a unitary keeps the state. The Gram matrix's eigenvectors leave the fewest nonzero."""
        kept = []
        for rows in groups:
            block = self.state[rows]
            if self.work:
                self.work.spend(
                    block.size * min(block.shape) / _PRODUCTS_PER_STEP, "the mixed state is too large"
                )
            if len(rows) > self.size:  # this is a unitary mixing too, and keeps the Gram matrix small
                block = np.asarray(np.linalg.qr(block, mode="r"))
            if len(rows) > 1:
                block = np.linalg.eigh(block @ block.conj().T)[1].conj().T @ block
                weights = squared_norms(block)
                heavy = weights > VECTOR_NOISE * weights.sum()
                self.account.dropped += float(weights[~heavy].sum())
                block = block[heavy]
            kept.append(block)
        self.columns = self.columns_of(np.repeat([rows[0] for rows in groups], list(map(len, kept))))
        self.state = np.concatenate(kept)
        self.book(2 * UNIT)

    def density(self, qubits: Sequence[int]) -> Matrix:
        """The state of these qubits, summed over all rows. The first is the most significant."""
        limits.reserve(32 << 2 * len(qubits), f"a matrix on {len(qubits)} qubits")
        self.arrange(qubits)
        size = 1 << len(qubits)
        rest = self.size // size
        if self.mixed:
            return np.einsum("raxbx->ab", self.state.reshape(-1, size, rest, size, rest))  # type: ignore[no-any-return]
        factor = self.state.reshape(-1, size, rest).transpose(1, 0, 2).reshape(size, -1)
        return factor @ factor.conj().T


def squared_norms(array: Matrix) -> NDArray[np.float64]:
    """Along the last axis, with no array of the same size in between."""
    parts = np.ascontiguousarray(array).view(float)
    return np.einsum("...i,...i->...", parts, parts)  # type: ignore[no-any-return]


def align(parts: Sequence[Ensemble]) -> None:
    """Gives all parts the same axes and the same idle qubits."""
    axes = dict.fromkeys(qubit for part in parts for qubit in part.axes)
    for qubit, vector in {qubit: vector for part in parts for qubit, vector in part.idle.items()}.items():
        others = [part.idle.get(qubit) for part in parts]
        gaps = [
            1 if v is None else abs(v[0] * vector[1] - v[1] * vector[0]) for v in others if v is not vector
        ]
        if max(gaps, default=0) >= SNAP:
            axes[qubit] = None
        elif any(gaps):
            for part in parts:
                part.book(0, moved=2 * max(gaps))
    parts[0].reserve(sum(map(len, parts)), len(axes), mixed=False)
    for part in parts:
        part.arrange(list(axes))


def join(parts: Sequence[Ensemble]) -> Ensemble:
    """All rows of the parts, merged where they meet."""
    if len(parts) == 1:
        return parts[0]
    align(parts)
    if any(part.mixed for part in parts):
        for part in parts:
            part.densify()
    columns: dict[Wire, Column] = {}
    for wire in dict.fromkeys(wire for part in parts for wire in part.columns):
        values = [part.columns.get(wire, 0) for part in parts]
        if all(isinstance(value, int) and value == values[0] for value in values[:1] + values):
            columns[wire] = values[0]
        else:
            columns[wire] = np.concatenate(
                [cols.spread(wire, v, len(p)) for v, p in zip(values, parts, strict=True)]
            )
    whole = replace(parts[0], state=np.concatenate([part.release().array for part in parts]), columns=columns)
    whole.merge()
    return whole
