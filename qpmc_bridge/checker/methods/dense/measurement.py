"""Measuring and tracing out: the operations that take an axis away."""

from collections.abc import Callable, Iterable

import numpy as np

from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble, squared_norms
from qpmc_bridge.checker.thresholds import MATRIX_NOISE, VECTOR_NOISE
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.gates import Matrix

_CHEAP_TRACE = 6  # axes


def collapse(ensemble: Ensemble, qubits: Iterable[int]) -> None:
    """Splits each row by the basis state of these qubits, which then are columns."""
    wanted = list(dict.fromkeys(qubits))
    if active := [qubit for qubit in wanted if qubit in ensemble.axes]:
        _collapse_axes(ensemble, active)
    idle = [qubit for qubit in wanted if qubit in ensemble.idle]
    if idle:
        ensemble.reserve(len(ensemble) << len(idle), len(ensemble.axes))
        amplitudes = np.ones(1)
        for qubit in idle:
            amplitudes = np.multiply.outer(amplitudes, np.abs(ensemble.idle.pop(qubit))).ravel()
        rows, seen = np.divmod(np.arange(len(ensemble) << len(idle)), len(amplitudes))
        ensemble.state = ensemble.state[rows]
        ensemble.scale(amplitudes[seen])
        _record(ensemble, rows, seen, idle)


def _collapse_axes(ensemble: Ensemble, qubits: list[int]) -> None:
    ensemble.arrange(qubits)
    count = 1 << len(qubits)
    rest = ensemble.size // count
    if ensemble.mixed:
        blocks = np.einsum("rhahb->rhab", ensemble.state.reshape(-1, count, rest, count, rest))
        weights = np.abs(blocks).max(axis=(2, 3))
    else:
        blocks = ensemble.state.reshape(-1, count, rest)
        weights = squared_norms(blocks)
    noise = MATRIX_NOISE if ensemble.mixed else VECTOR_NOISE
    kept = weights > noise * weights.sum(axis=1, keepdims=True)
    rows, seen = np.nonzero(kept)
    if len(rows) < kept.size:
        ensemble.account.dropped += size_of(blocks[~kept]) if ensemble.mixed else float(weights[~kept].sum())
    ensemble.state = blocks[rows, seen].reshape(len(rows), rest ** (1 + ensemble.mixed))
    ensemble.axes = ensemble.axes[len(qubits) :]
    _record(ensemble, rows, seen, qubits)


def size_of(matrices: Matrix) -> float:
    """A bound on the sum of their trace norms."""
    return float(np.sqrt(squared_norms(matrices)).sum())


def _record(ensemble: Ensemble, rows: cols.Index, seen: cols.Index, qubits: list[int]) -> None:
    ensemble.columns = ensemble.columns_of(rows)
    for at, qubit in enumerate(reversed(qubits)):
        ensemble.columns[qubit] = cols.settled((seen >> at & 1).astype(np.int8))


def discard(ensemble: Ensemble, qubits: list[int]) -> None:
    """Traces the qubits out, which leaves them at 0."""
    for qubit in qubits:
        ensemble.idle.pop(qubit, None)
    collapse(ensemble, qubits)
    if any([isinstance(ensemble.columns.pop(qubit, 0), np.ndarray) for qubit in qubits]):  # noqa: C419
        ensemble.merge()


def forget(ensemble: Ensemble, is_live: Callable[[Wire], bool], *, axes_too: bool) -> None:
    """Drops what nothing will read, so that rows which differ only there can merge."""
    ensemble.idle = {qubit: vector for qubit, vector in ensemble.idle.items() if is_live(qubit)}
    dead = [qubit for qubit in ensemble.axes if not is_live(qubit)] if axes_too else []
    # With many dead axes and many live ones, the purification is as small as any factor that could be found.
    if dead and (ensemble.mixed or min(len(dead), len(ensemble.axes) - len(dead)) <= _CHEAP_TRACE):
        collapse(ensemble, dead)
    dropped = [ensemble.columns.pop(wire) for wire in list(ensemble.columns) if not is_live(wire)]
    if any(isinstance(column, np.ndarray) for column in dropped):
        ensemble.merge()
