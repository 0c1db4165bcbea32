"""How entangled two parts of a state are.

The measure is 1 minus the greatest fidelity with a separable state. For a pure state it is 1 minus the largest squared
Schmidt coefficient. Its root is a distance from the separable states, so an error in the state moves that root by no
more than the error's own size in the same distance. Two qubits have a formula, and a larger mixed state gets bounds.
"""

import math
from collections.abc import Iterator

import numpy as np

from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.thresholds import FAINT_SUPPORT, UNIT
from qpmc_bridge.circuit.gates import Matrix

_LARGEST_MATRIX = 1024  # rows of a density matrix
_DECIDED_BY_TRANSPOSE = 6  # rows: those of a qubit and a qutrit


def entanglement(state: Matrix) -> Interval:
    """`state[k]` is a matrix of amplitudes, by the first part and the second. These mix, and have length 1 in all."""
    lengths = np.linalg.svd(state, compute_uv=False)
    by_rows = float((lengths[:, 1:] ** 2).sum())  # a mixture is no more entangled than its parts on average
    rounding = 8 * UNIT * math.sqrt(max(state.shape))
    if len(state) == 1 or by_rows < FAINT_SUPPORT**2:
        return moved(Interval(by_rows * (len(state) == 1), by_rows, by_rows), rounding)
    dropped = 0.0
    for axis in range(3):
        state, lost = _on_its_support(state, axis)
        dropped += lost
    state = state / np.linalg.norm(state)
    if state.shape[1:] == (2, 2):
        return moved(_of_two_qubits(state), dropped + rounding)
    # The first row now has the most weight, and the state is as far from that as the other rows are long.
    nearest_pure = float(
        (np.linalg.svd(state[0] / np.linalg.norm(state[0]), compute_uv=False)[1:] ** 2).sum()
    )
    low, _, high = moved(Interval.around(nearest_pure), float(np.linalg.norm(state[1:])))
    high = min(high, by_rows, *(_impurity(state, axis) for axis in (1, 2)))
    if (size := state[0].size) <= _LARGEST_MATRIX:
        rho = np.einsum("kab,kcd->abcd", state, state.conj(), optimize=True)
        least, witnessed = _transposed(rho)
        low = max(low, witnessed**2)
        high = min(high, *(2 * distance + 4 * UNIT * size for distance in _distances_from_classical(rho)))
        if size <= _DECIDED_BY_TRANSPOSE:  # this much white noise leaves no negative eigenvalue
            high = min(high, size * (max(-least, 0) + 4 * UNIT))
    return moved(Interval(min(low, high), high, high), dropped + rounding)


def moved(found: Interval, distance: float) -> Interval:
    """The same for a state that may be this far away. The distance is the root of 1 minus the fidelity."""
    low, high = max(math.sqrt(found.low) - distance, 0) ** 2, (math.sqrt(found.high) + distance) ** 2
    return Interval(min(low, found.value), found.value, max(high, found.value)).within(0, 1)


def _of_two_qubits(state: Matrix) -> Interval:
    """It is (1 - √(1 - C²)) / 2, for Wootters' concurrence C."""
    flipped = state[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
    largest, *others = np.linalg.svd(np.einsum("kab,lab->kl", state, flipped), compute_uv=False)
    concurrence = np.clip(largest - sum(others) + np.array([-64, 0, 64]) * UNIT, 0, 1)
    return Interval(*(concurrence**2 / (2 + 2 * np.sqrt(1 - concurrence**2))).tolist())


def _on_its_support(state: Matrix, axis: int) -> tuple[Matrix, float]:
    """In the eigenbasis of one axis, without the faint end of that. Also the length that is dropped."""
    turned = np.moveaxis(state, axis, 0)
    _, lengths, rows = np.linalg.svd(turned.reshape(len(turned), -1), full_matrices=False)
    rank = np.count_nonzero(lengths > FAINT_SUPPORT)
    kept = (lengths[:rank, None] * rows[:rank]).reshape(rank, *turned.shape[1:])
    return np.moveaxis(kept, 0, axis), float(np.linalg.norm(lengths[rank:]))


def _impurity(state: Matrix, axis: int) -> float:
    """A part that is pure is entangled with nothing. The axis is in its eigenbasis."""
    return float(np.linalg.norm(np.moveaxis(state, axis, 0)[1:]) ** 2)


def _transposed(rho: Matrix) -> tuple[float, float]:
    """The least eigenvalue of the partial transpose, and the trace distance from all separable states that it proves.

    The projector on the negative eigenvalues, transposed back, has a mean of at least 0 in any separable state.
    """
    size = rho.shape[0] * rho.shape[1]
    values, vectors = np.linalg.eigh(rho.swapaxes(1, 3).reshape(size, size))
    negative = vectors[:, values < 0]
    if not negative.size:
        return float(values[0]), 0.0
    witness = (negative @ negative.conj().T).reshape(rho.shape).swapaxes(1, 3).reshape(size, size)
    spread = max(float(np.ptp(np.linalg.eigvalsh(witness))), 1 / 2)
    return float(values[0]), max(-float(values[values < 0].sum()) - 4 * UNIT * size, 0) / spread


def _distances_from_classical(rho: Matrix) -> Iterator[float]:
    """For each part, the trace distance from the separable state that measuring it would leave.

    If some basis leaves the state alone, it is the eigenbasis of almost any mean over the other part.
    """
    for state in (rho, rho.transpose(1, 0, 3, 2)):
        own, other = state.shape[:2]
        anything = np.random.default_rng(0).normal(size=(other, other, 2)) @ [1, 1j]
        basis = np.linalg.eigh(np.einsum("abcd,db->ac", state, anything + anything.conj().T))[1]
        turned = np.einsum("ax,abcd,cy->xbyd", basis.conj(), state, basis, optimize=True)
        coherences = turned * (1 - np.eye(own))[:, None, :, None]
        yield float(np.abs(np.linalg.eigvalsh(coherences.reshape(own * other, -1))).sum()) / 2
