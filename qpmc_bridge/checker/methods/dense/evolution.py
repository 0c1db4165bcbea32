"""Takes an ensemble through gates and channels, giving a qubit an axis only when it must."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain.operators import SWAP, Kraus, is_diagonal, is_exact, qubits_of, reset_qubit
from qpmc_bridge.checker.methods.dense import measurement, pauli_basis
from qpmc_bridge.checker.methods.dense.ensemble import BASIS, Ensemble, join
from qpmc_bridge.checker.methods.dense.tensor import Tensor, doubled
from qpmc_bridge.checker.thresholds import GATE_ROUNDING, SNAP, VECTOR_NOISE
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.gates import Gate, Matrix

_WIDEST_PRODUCT = 3  # qubits
_WIDEST_SUPEROPERATOR = 3
_MUCH_NOISE = 24  # channels ahead, after which a density matrix will have its full rank
_NOISE_FOR_EACH = 10  # channels on each qubit, for which a density matrix is made at once
_MOST_MIXED = 13  # axes


def evolve(ensemble: Ensemble, channels: Sequence[Kraus]) -> Ensemble:
    run = _Run(ensemble)
    noise_ahead = sum(len(kraus) > 1 and reset_qubit(kraus) is None for kraus in channels)
    if noise_ahead > _MUCH_NOISE:
        _mix_at_once(ensemble, channels, noise_ahead)
    for kraus in channels:
        run.is_noisy = noise_ahead > _MUCH_NOISE
        if len(kraus) == 1:
            for factor in kraus[0]:
                run.apply(factor)
        elif (qubit := reset_qubit(kraus)) is not None:
            measurement.discard(run.finish(), [qubit])
        else:
            noise_ahead -= 1
            if not run.apply_to_matrix(kraus):
                run = _Run(_split_by(kraus, run.finish()))
        if not len(run.ensemble):
            break
    return run.finish()


def _mix_at_once(ensemble: Ensemble, channels: Sequence[Kraus], noise: int) -> None:
    """Under noise that will fill a density matrix, it is cheaper to start with one than to grow it branch by branch."""
    gates = (factor for kraus in channels if len(kraus) == 1 for factor in kraus[0])
    superposed = {qubit for gate in gates if not _as_function(gate.gate) for qubit in gate.targets}
    width = len(superposed.union(ensemble.axes))
    if (
        len(ensemble) == 1
        and not ensemble.stays_factored
        and superposed >= set(qubits_of(operator for kraus in channels for operator in kraus))
        and not any(reset_qubit(kraus) is not None for kraus in channels)
        and width <= _MOST_MIXED
        and noise > _NOISE_FOR_EACH * width
        and 48 << 2 * width < limits.value("memory")
    ):
        ensemble.activate(sorted(superposed), may_factor=False)
        ensemble.densify()


def _split_by(kraus: Kraus, whole: Ensemble) -> Ensemble:
    whole.reserve(len(whole) * len(kraus), len(whole.axes))
    parts = [part for operator in kraus if len(part := evolve(whole.copy(), [(operator,)]))]
    return join(parts) if parts else whole.take(np.arange(0))


class _Function(NamedTuple):
    """A gate that sends basis states to basis states."""

    images: NDArray[np.intp]
    lengths: NDArray[np.float64] | None  # unless all are 1
    moved: float  # the size of the entries that were taken for 0


@functools.lru_cache(maxsize=2**12)
def _as_function(gate: Gate) -> _Function | None:
    sizes = np.abs(gate.matrix)
    if ((sizes > SNAP).sum(axis=0) > 1).any():
        return None
    lengths = sizes.max(axis=0)
    moved = float(np.sort(sizes, axis=0)[:-1].sum(axis=0).max())
    return _Function(sizes.argmax(axis=0), None if np.abs(lengths - 1).max() < SNAP else lengths, moved)


class _Run:
    """Gates on axes are put off, so that they can be fused. A swap only renames its qubits."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble
        self.is_noisy = False  # so that a density matrix is not worth factoring
        self._pending: list[Kraus] = []
        self._fresh: dict[int, Matrix] = {}
        self._held_as: dict[int, int] = {}
        self._rounded = self._moved = 0.0  # errors that are yet to be booked

    def finish(self) -> Ensemble:
        self._flush()
        e = self.ensemble
        e.book(self._rounded, self._moved)
        self._rounded = self._moved = 0.0
        if self._held_as:
            name: dict[Any, int] = {held: qubit for qubit, held in self._held_as.items()}
            e.axes = [name.get(qubit, qubit) for qubit in e.axes]
            e.idle = {name.get(qubit, qubit): vector for qubit, vector in e.idle.items()}
            e.columns = {name.get(wire, wire): column for wire, column in e.columns.items()}
            self._held_as = {}
        return e

    def apply_to_matrix(self, kraus: Kraus) -> bool:
        """A channel on axes of a density matrix is one more gate."""
        renamed = [tuple(map(self._renamed, operator)) for operator in kraus]
        qubits = qubits_of(renamed)
        if not self.ensemble.mixed or len(qubits) > _WIDEST_SUPEROPERATOR:
            return False
        if new := [qubit for qubit in qubits if not self._has_axis(qubit)]:
            if any(map(self._is_column, new)) or not self._stays_mixed(new):
                return False
            self._flush()
            self.ensemble.activate(new, may_factor=False)
        self._pending.append(tuple(renamed))
        self._rounded += GATE_ROUNDING
        return True

    def apply(self, factor: Factor) -> None:
        if not factor.controls and len(factor.targets) == 2 and np.array_equal(factor.gate.matrix, SWAP):
            a, b = factor.targets
            self._held_as[a], self._held_as[b] = self._held_as.get(b, b), self._held_as.get(a, a)
            return
        self._apply(self._renamed(factor))

    def _apply(self, factor: Factor) -> None:
        e = self.ensemble
        gate, targets, given = factor
        controls: list[tuple[int, int]] = []
        firing: Any = True  # in which rows the controls that are columns all fire
        for qubit, value in given:
            if self._is_column(qubit):
                firing = firing & (e.columns.get(qubit, 0) == value)
            else:
                controls.append((qubit, value))
        if firing is False or not len(e) or (firing is not True and not firing.any()):
            return
        if all(map(self._is_column, targets)):
            if not controls and (function := _as_function(gate)):
                self._on_columns(targets, function, firing)
                return
            if len(targets) == 1 and is_diagonal(gate):  # only a phase on the controls is left
                for value, phase in enumerate(gate.matrix.diagonal()):
                    if phase != 1:
                        self._apply(Factor(Gate("", np.array([[phase]])), (), (*given, (targets[0], value))))
                return
        self._on_vectors(Factor(gate, targets, tuple(controls)), firing)

    def _on_vectors(self, factor: Factor, firing: Any) -> None:
        e = self.ensemble
        if not is_exact(factor.gate):
            self._rounded += GATE_ROUNDING
        qubits = dense.support([factor])
        new = [qubit for qubit in qubits if not self._has_axis(qubit)]
        shared = not any(isinstance(e.columns.get(qubit), np.ndarray) for qubit in new)
        if (
            firing is True
            and shared
            and len(new) == len(qubits) <= _WIDEST_PRODUCT
            and self._stays_apart(factor, qubits)
        ):
            return
        if shared and not e.mixed:
            self._fresh |= {qubit: self._pop_vector(qubit) for qubit in new}
        elif new:
            self._flush()
            if firing is not True:  # activating may change the rows, so the mask travels as a column
                e.columns[_MASK] = firing.astype(np.int8)
            e.activate(new, may_factor=not self._stays_mixed(new))
            firing = True if firing is True else cols.spread(0, e.columns.pop(_MASK), len(e)) == 1
        if firing is True:
            self._pending.append(((factor,),))
            return
        self._flush()
        tensor = e.release()
        part = Tensor(tensor.array[firing], tensor.labels)
        part.apply(doubled([[factor]]) if e.mixed else [factor])
        tensor.array[firing] = part.arrange(tensor.labels)
        e.adopt(tensor)

    def _stays_apart(self, factor: Factor, qubits: list[int]) -> bool:
        """Applies a gate to unentangled qubits, if it leaves them so."""
        e = self.ensemble
        vectors = [e.idle[q] if q in e.idle else BASIS[e.columns.get(q, 0)] for q in qubits]
        joint = functools.reduce(np.multiply.outer, vectors, np.ones(1, complex))
        axis = {qubit: 1 + at for at, qubit in enumerate(qubits)}
        dense.act(
            joint,
            factor.gate.matrix,
            [axis[q] for q in factor.targets],
            [(axis[q], v) for q, v in factor.controls],
        )
        length = np.sqrt(np.vdot(joint, joint).real)
        if length**2 <= VECTOR_NOISE:
            self._moved += length
            self._rescale(np.zeros(len(e)))
            return True
        parts, moved = [], 0.0
        for _ in qubits:
            table = joint.reshape(2, -1)
            vector = table[:, np.abs(table).sum(axis=0).argmax()]
            vector = vector / np.sqrt(np.vdot(vector, vector).real)
            joint = vector.conj() @ table
            if len(joint) > 1:
                rest = float(np.linalg.norm(table - vector[:, None] * joint)) / length
                if rest > SNAP:
                    return False
                moved += rest
            parts.append(vector)
        for qubit, vector in zip(qubits, parts, strict=True):
            self._pop_vector(qubit)
            if min(sizes := np.abs(vector).tolist()) < SNAP:
                e.columns[qubit] = int(sizes[1] > sizes[0])
                moved += min(sizes)
            else:
                e.idle[qubit] = vector
        self._moved += moved
        if abs(length - 1) > SNAP:
            self._rescale(np.full(len(e), length))
        return True

    def _on_columns(self, targets: Sequence[int], function: _Function, firing: Any) -> None:
        """Rows add up incoherently, so a row's phase does not matter."""
        e = self.ensemble
        images, lengths, moved = function
        self._moved += moved
        before: Any = np.intp(0)
        for qubit in targets:
            before = 2 * before + e.columns.get(qubit, 0)
        after = images[before] if firing is True else np.where(firing, images[before], before)
        for at, qubit in enumerate(reversed(targets)):
            bit = after >> at & 1
            e.columns[qubit] = cols.settled(bit.astype(np.int8)) if bit.ndim else int(bit)
        if lengths is not None:
            self._rescale(np.where(firing, lengths[before], 1.0) * np.ones(len(e)))

    def _rescale(self, lengths: NDArray[np.float64]) -> None:
        self._flush()
        self.ensemble.book(self._rounded, self._moved)  # while it still has the weight that they were made at
        self._rounded, self._moved = GATE_ROUNDING, 0.0
        self.ensemble.scale(lengths)
        if not lengths.all():
            rows = np.flatnonzero(lengths)
            self.ensemble.state, self.ensemble.columns = (
                self.ensemble.state[rows],
                self.ensemble.columns_of(rows),
            )

    def _flush(self) -> None:
        e = self.ensemble
        if (self._pending or self._fresh) and len(e):
            e.reserve(len(e), len(e.axes) + len(self._fresh))
            tensor = e.release()
            if not e.mixed:
                tensor.apply([kraus[0][0] for kraus in self._pending], self._fresh)
            elif not e.signed and pauli_basis.is_worth_it(self._pending, tensor):
                tensor = pauli_basis.apply(self._pending, tensor)
            else:
                tensor.apply([factor for kraus in self._pending for factor in doubled(kraus)])
            e.adopt(tensor)
        self._pending, self._fresh = [], {}

    def _renamed(self, factor: Factor) -> Factor:
        if not self._held_as:
            return factor
        held = self._held_as.get
        return Factor(
            factor.gate,
            tuple(held(q, q) for q in factor.targets),
            tuple((held(q, q), v) for q, v in factor.controls),
        )

    def _stays_mixed(self, new: list[int]) -> bool:
        axes = len(self.ensemble.axes) + len(new)
        return (
            self.is_noisy
            and axes <= _MOST_MIXED
            and len(self.ensemble) * (48 << 2 * axes) < limits.value("memory")
        )

    def _has_axis(self, qubit: int) -> bool:
        return qubit in self._fresh or qubit in self.ensemble.axes

    def _is_column(self, qubit: int) -> bool:
        return not self._has_axis(qubit) and qubit not in self.ensemble.idle

    def _pop_vector(self, qubit: int) -> Matrix:
        e = self.ensemble
        return e.idle.pop(qubit) if qubit in e.idle else BASIS[e.columns.pop(qubit, 0)]


_MASK = -1  # no qubit has this number
