"""A loop on few qubits as one channel, in the plainest form: resets, gates that prepare, and what is left."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpmc_bridge.checker.chain.light_cone import completed, preparing
from qpmc_bridge.checker.thresholds import FAINT_OPERATOR, GATE_ROUNDING, NEARLY_ZERO, SAME_MATRIX
from qpmc_bridge.circuit.gates import Gate, Matrix


class Outcome(NamedTuple):
    """One way to leave. The Kraus operators go from the qubits that the loop reads to all of its qubits."""

    location: int | None  # None for the runs that never leave
    values: tuple[int, ...]
    kraus: Matrix


class Channel(NamedTuple):
    """First the `fresh` qubits are reset, and those in `prepared` get a gate. Then comes one of the outcomes, whose
    operators are now square, on the qubits `rest`. Together they keep the trace."""

    fresh: list[int]
    prepared: dict[int, Gate]
    rest: list[int]
    outcomes: list[Outcome]
    error: float


def channel_of(outcomes: Sequence[Outcome], width: int, read: list[int], error: float) -> Channel:
    """`error` is a bound on the distance of the outcomes from the true ones, for any input."""
    fresh = [qubit for qubit in range(width) if qubit not in read]
    shortened = [_fewest(outcome.kraus) for outcome in outcomes]
    error += sum(dropped for _, dropped in shortened)
    outcomes = [
        each._replace(kraus=kraus) for each, (kraus, _) in zip(outcomes, shortened, strict=True) if len(kraus)
    ]

    rest, prepared = list(range(width)), {}
    for qubit in fresh if outcomes else ():
        state, parts, moved = _split_off(rest.index(qubit), [each.kraus for each in outcomes])
        if moved < SAME_MATRIX:
            outcomes = [each._replace(kraus=part) for each, part in zip(outcomes, parts, strict=True)]
            rest.remove(qubit)
            error += 2 * moved
            prepared[qubit] = preparing(state)

    size = 1 << len(read)
    rows = np.concatenate([np.zeros((0, size)), *(each.kraus.reshape(-1, size) for each in outcomes)])
    missing, states = np.linalg.eigh(np.eye(size) - rows.conj().T @ rows)
    is_rounding = missing < 2 * error + NEARLY_ZERO
    error += float(np.abs(missing[is_rounding]).max(initial=0))
    filling = (states / np.sqrt(1 - missing * is_rounding)) @ states.conj().T
    outcomes = [each._replace(kraus=each.kraus @ filling) for each in outcomes]
    if not is_rounding.all():
        root = (states * np.sqrt(missing * ~is_rounding)) @ states.conj().T
        outcomes.append(Outcome(None, (), np.pad(root, ((0, (1 << len(rest)) - size), (0, 0)))[None]))
    is_a_gate = len(outcomes) == 1 and len(outcomes[0].kraus) == 1
    square = [each._replace(kraus=_squared(each.kraus, rest, read, is_a_gate)) for each in outcomes]
    return Channel(fresh, prepared, rest, square, error + 8 * GATE_ROUNDING * size)


def _fewest(kraus: Matrix) -> tuple[Matrix, float]:
    """The same map by as few operators as it needs, and the probability of those that are left out as rounding."""
    _, sizes, operators = np.linalg.svd(kraus.reshape(len(kraus), -1), full_matrices=False)
    kept = sizes**2 > FAINT_OPERATOR
    return (sizes[kept, None] * operators[kept]).reshape(-1, *kraus.shape[1:]), float(
        (sizes[~kept] ** 2).sum()
    )


def _split_off(axis: int, maps: list[Matrix]) -> tuple[Matrix, list[Matrix], float]:
    """The likeliest state of one output, the maps without that output, and how far they are from leaving it so."""
    tables = [kraus.reshape(len(kraus), 1 << axis, 2, -1) for kraus in maps]
    rows = np.concatenate([np.moveaxis(table, 2, 0).reshape(2, -1) for table in tables], axis=1)
    state = np.linalg.eigh(rows @ rows.conj().T)[1][:, -1]
    state = state * np.exp(-1j * np.angle(state[np.abs(state).round(9).argmax()]))
    parts = [
        (state.conj() @ t).reshape(len(t), -1, kraus.shape[2]) for t, kraus in zip(tables, maps, strict=True)
    ]
    return state, parts, float(np.linalg.norm(rows - np.outer(state, state.conj() @ rows)))


def _squared(kraus: Matrix, qubits: list[int], read: list[int], is_a_gate: bool) -> Matrix:
    """With inputs for the qubits that were just reset. Those are 0, so any choice that keeps the trace will do."""
    spare = [qubit for qubit in qubits if qubit not in read]
    ignoring = np.eye(1 << len(spare))
    wide = completed(kraus[0])[None] if is_a_gate else np.einsum("koi,fg->kfogi", kraus, ignoring)
    order = [2 + (spare + read).index(qubit) for qubit in qubits]
    size = 1 << len(qubits)
    return (
        wide.astype(complex)
        .reshape(-1, size, *[2] * len(qubits))
        .transpose(0, 1, *order)
        .reshape(-1, size, size)
    )
