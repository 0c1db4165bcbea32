"""Applies many local gates to one large array in few passes over it.

Gates are fused into blocks of a few qubits, each of which costs one transpose and one matrix product between
two buffers. Diagonal gates commute, so those that fit no block wait, and then go in together as one table.
"""

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker import blas, progress
from qpmc_bridge.checker.chain.operators import is_diagonal
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.gates import Gate, Matrix

_BLOCK = 5  # qubits: up to here the product costs less than the pass over memory
_SMALL = 2**12  # amplitudes: below this, building a block costs more than it saves
_GATHERED = 13  # axes that one table of offsets covers
_THREADED = 2**28  # bytes, from which a product is long enough to share between threads
_SLAB = 2**12  # rows
_LOOK_AHEAD = 600  # gates
_LONG_RUN = 6  # axes: numpy is slow where its inner loop is shorter than this many


def doubled(kraus: Sequence[Sequence[Factor]]) -> list[Factor]:
    """The gates that act on a density matrix, where qubit q has the axes q and ~q."""
    if len(kraus) == 1:
        mirrored = [
            Factor(
                Gate("", gate.matrix.conj()), tuple(~q for q in targets), tuple((~q, v) for q, v in controls)
            )
            for gate, targets, controls in kraus[0]
        ]
        return [factor for pair in zip(kraus[0], mirrored, strict=True) for factor in pair]
    qubits = dense.support(factor for operator in kraus for factor in operator)
    blocks = np.array([dense.product(operator, qubits) for operator in kraus])
    total = np.einsum("kai,kbj->abij", blocks, blocks.conj()).reshape(4 ** len(qubits), -1)
    return [Factor(Gate("", total), (*qubits, *(~q for q in qubits)))]


class Tensor:
    """Rows of amplitudes, which it owns. `labels` names each binary axis, the most significant first."""

    def __init__(self, array: Matrix, labels: list[int]) -> None:
        self.array = np.ascontiguousarray(array)
        self.labels = labels
        # Two flat buffers take turns to hold the array. Each is made once, at the size that the array will reach.
        self._buffers = self.array.reshape(-1), np.empty(0, array.dtype)
        self._final_size = self.array.size

    def apply(self, factors: list[Factor], fresh: dict[int, Matrix] | None = None) -> None:
        """`fresh` holds the states of qubits that have no axis yet. Each gets one as late as possible."""
        fresh = dict(fresh or {})
        self._final_size = self.array.size << len(fresh)
        if self._final_size <= _SMALL:
            self._grow(fresh, list(fresh))
            for factor in factors:
                self._in_place(factor)
            return
        with (
            blas.one_thread()
            if self._final_size * self.array.itemsize < _THREADED
            else contextlib.nullcontext()
        ):
            self._apply_in_blocks(factors, fresh)

    def _apply_in_blocks(self, factors: list[Factor], fresh: dict[int, Matrix]) -> None:
        done = 0
        for group, diagonal in _schedule(factors):
            qubits = dense.support(group)
            self._grow(fresh, qubits)
            if diagonal:
                self._phases(group)
            elif len(qubits) > _BLOCK and group[0].controls:
                self._in_place(group[0])
            else:
                qubits.sort(key=self.labels.index)
                self._multiply(self._alike(dense.product(group, qubits)), qubits)
            done += len(group)
            progress.report(done / len(factors))
        self._grow(fresh, list(fresh))

    def arrange(self, labels: list[int]) -> Matrix:
        if labels != self.labels:
            order = [self.labels.index(label) for label in labels]
            view = self._split().transpose([0, *(1 + axis for axis in order)])
            source, target = self._turn()
            if len(labels) > _GATHERED and labels[-_LONG_RUN:] != self.labels[-_LONG_RUN:]:
                _gather(source, order, target)
            else:
                np.copyto(target.reshape(view.shape), view)
            self.labels = labels
        return self.array

    def as_type(self, kind: type) -> "Tensor":
        """The real parts, or the same as complex numbers. This tensor lets go of its arrays."""
        array, self._buffers = self.array, (np.empty(0, complex), np.empty(0, complex))
        self.array = self._buffers[0]
        return Tensor((array.real if kind is float else array).astype(kind), self.labels)

    def _alike(self, values: Matrix) -> Matrix:
        """A real array gets only real gates, although their products are made as complex ones."""
        return values if np.iscomplexobj(self.array) else cast(Matrix, values.real.copy())

    def _split(self) -> Matrix:
        return self.array.reshape([len(self.array)] + [2] * len(self.labels))

    def _turn(self, growth: int = 1) -> tuple[Matrix, Matrix]:
        """The array as it is, and the array to be, in the other buffer, for the caller to fill."""
        source, (used, spare) = self.array, self._buffers
        if spare.size < source.size * growth:
            spare = np.empty(self._final_size, source.dtype)
        self._buffers = spare, used
        self.array = spare[: source.size * growth].reshape(len(source), source.shape[1] * growth)
        return source, self.array

    def _grow(self, fresh: dict[int, Matrix], wanted: list[int]) -> None:
        if new := [label for label in wanted if label in fresh]:
            vector = functools.reduce(np.multiply.outer, map(fresh.pop, new)).reshape(-1, 1)
            source, target = self._turn(len(vector))
            np.multiply(source[:, None, :], vector, out=target.reshape(len(source), len(vector), -1))
            self.labels = new + self.labels

    def _in_place(self, factor: Factor) -> None:
        axis = self.labels.index
        controls = [(1 + axis(q), value) for q, value in factor.controls]
        dense.act(self._split(), factor.gate.matrix, [1 + axis(q) for q in factor.targets], controls)

    def _multiply(self, matrix: Matrix, qubits: list[int]) -> None:
        others = [label for label in self.labels if label not in qubits]
        at_the_back = len(others) < _LONG_RUN or others[-_LONG_RUN:] != self.labels[-_LONG_RUN:]
        self.arrange(others + qubits if at_the_back else qubits + others)
        source, target = self._turn()
        if at_the_back:
            # In slabs, because BLAS would copy all of one tall matrix into a workspace of its own.
            shape = -1, math.gcd(source.size // len(matrix), _SLAB), len(matrix)
            np.matmul(source.reshape(shape), matrix.T, out=target.reshape(shape))
        else:
            shape = len(source), len(matrix), -1
            if matrix.imag.any():
                np.matmul(matrix, source.reshape(shape), out=target.reshape(shape))
            else:  # half the work
                np.matmul(
                    matrix.real.copy(),
                    source.view(float).reshape(shape),
                    out=target.view(float).reshape(shape),
                )

    def _phases(self, factors: list[Factor]) -> None:
        # A table, once widened over the last axes, stays an eighth of the array.
        widest = min(max(len(self.labels) - _LONG_RUN - 3, _BLOCK), 14)
        batches: list[tuple[set[int], list[Factor]]] = []
        for factor in factors:
            qubits = set(dense.support([factor]))
            if len(qubits) > widest:
                self._in_place(factor)
                continue
            batch = min(
                batches,
                key=lambda batch: len(qubits - batch[0]) + 99 * (len(qubits | batch[0]) > widest),
                default=None,
            )
            if batch is None or len(qubits | batch[0]) > widest:
                batches.append(batch := (set(), []))
            batch[0].update(qubits)
            batch[1].append(factor)
        for qubits, members in batches:
            table = Tensor(np.ones((1, 1 << len(qubits)), complex), [q for q in self.labels if q in qubits])
            for factor in members:
                table._scale(factor)
            shape = [2 if label in qubits else 1 for label in self.labels]
            full = shape[:-_LONG_RUN] + [2] * len(shape[-_LONG_RUN:]) if 2 in shape[-_LONG_RUN:] else shape
            view = self._split()
            view *= np.ascontiguousarray(np.broadcast_to(self._alike(table.array).reshape(shape), full))

    def _scale(self, factor: Factor) -> None:
        for entry, phase in enumerate(factor.gate.matrix.diagonal().tolist()):
            if phase != 1:
                bits = [(q, entry >> at & 1) for at, q in enumerate(reversed(factor.targets))]
                index: list[Any] = [slice(None)] * (1 + len(self.labels))
                for qubit, value in (*factor.controls, *bits):
                    index[1 + self.labels.index(qubit)] = value
                self._split()[tuple(index)] *= phase


def _gather(source: Matrix, order: list[int], target: Matrix) -> None:
    """A transpose that moves the last axes. Tables of offsets are several times faster here than numpy's own."""

    def offsets(axes: list[int]) -> NDArray[np.intp]:
        steps = (np.array([0, 1 << len(order) - 1 - axis]) for axis in axes)
        return functools.reduce(np.add.outer, steps).ravel()

    outer, inner = offsets(order[:-_GATHERED]).tolist(), offsets(order[-_GATHERED:])
    for row, pieces in zip(source, target.reshape(len(target), len(outer), -1), strict=True):
        for start, piece in zip(outer, pieces, strict=True):
            row[start:].take(inner, out=piece, mode="clip")


_Entry = tuple[Factor, frozenset[int], frozenset[int]]  # with all its qubits, and those it is not diagonal on


def _schedule(factors: list[Factor]) -> Iterator[tuple[list[Factor], bool]]:
    """Groups of gates in an order that keeps their product, each with whether it is a batch of diagonal ones."""
    rest: list[_Entry] = [
        (f, frozenset(dense.support([f])), frozenset(() if is_diagonal(f.gate) else f.targets))
        for f in reversed(factors)
    ]
    everything = frozenset().union(*(qubits for _, qubits, _ in rest))
    while rest:
        block: list[_Entry] = []
        span: frozenset[int] = frozenset()
        waiting: list[_Entry] = []  # diagonal, and free to go right after the block
        skipped: list[_Entry] = []
        moved_by_skipped: set[int] = set()
        used_by_skipped: set[int] = set()
        while rest and len(skipped) + len(waiting) < _LOOK_AHEAD and len(moved_by_skipped) < len(everything):
            entry = _, qubits, moved = rest.pop()
            if moved_by_skipped.isdisjoint(qubits) and used_by_skipped.isdisjoint(moved):
                if not moved:
                    waiting.append(entry)
                    continue
                before = [other for other in waiting if not moved.isdisjoint(other[1])]
                wider = span.union(qubits, *(other[1] for other in before))
                if len(wider) <= _BLOCK or not (block or before or skipped):
                    waiting = (
                        [other for other in waiting if moved.isdisjoint(other[1])] if before else waiting
                    )
                    block += [*before, entry]
                    span = wider
                    continue
            skipped.append(entry)
            moved_by_skipped |= moved
            used_by_skipped |= qubits
        taken = [entry for entry in waiting if not block or (len(span) <= _BLOCK and entry[1] <= span)]
        rest += reversed(skipped)
        if block:
            rest += [entry for entry in waiting if len(span) > _BLOCK or not entry[1] <= span][::-1]
        yield [entry[0] for entry in block + taken], not block
