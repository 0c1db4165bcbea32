"""Sums the rounds of a loop that stays in a pure state for as long as it goes on, as a walk or a search does.

A round is then one matrix K on the space that the state moves in. With Y the sum of the first N rounds' states and
P = K^N, the first 2N are Y + P Y P^+. So a billion rounds take thirty steps. The error is bounded as in `solving.py`,
by the residual of the sum.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker import progress, thresholds
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain.program import Node
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.methods.dense.krylov import too_slow
from qpmc_bridge.checker.methods.dense.rounds import Heads, Round, Solution, keys
from qpmc_bridge.checker.methods.dense.space import NewAxisError
from qpmc_bridge.circuit.gates import Matrix

_WHOLE = 10  # axes on which K is built for all states, and not only for those that are reached
_MOST_REACHED = 64  # independent states
_MOST_DOUBLINGS = 46
_LABELS = 2**41  # qubit numbers from here on tell the basis vectors of one run apart


def solve(one_round: Round, heads: Heads, leaky_mass: Callable[[Heads], float]) -> Solution | None:
    """None if the loop is of another kind."""
    [(location, head), *others] = heads.items()
    if others or len(set(keys(head))) > 1:
        return None
    head = replace(head.copy(), account=Account(rounded=0))
    head.factor()
    loop = _PureLoop(one_round, location, head)
    basis = np.eye(head.size, dtype=complex) if len(head.axes) <= _WHOLE else loop.reached(head.state)
    books = Account(rounded=0)
    images = None if basis is None else loop.images(basis, books)
    if basis is None or images is None:
        return None

    # States are rows here, so a round multiplies from the right.
    step, start = _real_if_it_is(images @ basis.conj().T), _real_if_it_is(head.state @ basis.conj().T)
    rounding = thresholds.round_rounding(max(one_round.gates, 1)) + 2 * books.moved + books.dropped
    misplaced = 2 * float(np.linalg.norm(head.state - start @ basis)) + head.account.any_probability
    for is_last_try in (False, True):
        visits, rest = _summed(step, start, rounding)
        size, last = float(np.vdot(visits, visits).real), Account(rounded=0)
        leaving = loop.leaving(visits @ basis, last)
        staying = {location: loop.ensemble(rest @ basis, Account())}
        drift = head.mass() - sum(part.mass() for _, part in leaving) - staying[location].mass()
        if is_last_try or abs(drift) < max(size * rounding, thresholds.NEARLY_ZERO):
            break
        # Rounded gates do not quite keep the trace. The true ones do, so the round is scaled until it does too.
        scale = 1 + min(max(drift / size, -thresholds.NEARLY_ZERO), thresholds.NEARLY_ZERO) / 2
        step, images = scale * step, scale * images

    after = visits @ step
    residual = _density(start) - _density(visits) + _density(after) - _density(rest)
    astray = float(np.linalg.norm(visits @ images - after @ basis))  # what the basis does not hold
    error = float(np.abs(np.linalg.eigvalsh(residual)).sum()) + astray * (2 * math.sqrt(size) + astray)
    error += misplaced + abs(drift) + size * (rounding + 2 * last.moved) + last.dropped
    if (unfinished := staying[location].mass()) > error:
        unfinished = leaky_mass(staying)
    reason = too_slow(size / head.mass() if unfinished <= error else math.inf)
    return Solution(leaving, error + unfinished, reason, last.tallies, staying)


class _PureLoop:
    def __init__(self, one_round: Round, location: int, head: Ensemble) -> None:
        self._round, self._location = one_round, location
        self._pattern = head.take(np.arange(1))

    def ensemble(self, rows: Matrix, account: Account) -> Ensemble:
        return replace(self._pattern.copy(), state=rows.astype(complex), account=account)

    def leaving(self, rows: Matrix, account: Account) -> list[tuple[Node, Ensemble]]:
        found: list[tuple[Node, Ensemble]] = []
        self._round({self._location: self.ensemble(rows, account)}, lambda *left: found.append(left))
        return found

    def images(self, vectors: Matrix, account: Account) -> Matrix | None:
        """What stays of each, with one phase for all. None if a round can go on in more than one way."""
        labels = [_LABELS + at for at in range((len(vectors) - 1).bit_length())]
        self._pattern.reserve(2, len(self._pattern.axes) + len(labels))
        padded = np.pad(vectors, ((0, (1 << len(labels)) - len(vectors)), (0, 0)))
        axes = labels + self._pattern.axes
        start = replace(self.ensemble(padded.reshape(1, -1), account), axes=axes, stays_factored=True)
        after = self._round({self._location: start}, lambda *_: None)
        if not after:
            return np.zeros_like(vectors)
        if list(after) != [self._location] or len(head := after[self._location]) > 1:
            return None
        if new := [q for q in (*head.axes, *head.idle) if q not in axes and q not in self._pattern.idle]:
            raise NewAxisError(new)
        head.arrange(axes)
        if len(head.axes) > len(axes) or list(keys(head)) != list(keys(self._pattern)):
            return None
        return head.state.reshape(len(padded), -1)[: len(vectors)]

    def reached(self, start: Matrix) -> Matrix | None:
        """An orthonormal basis of the states that these lead to, if there are few."""
        basis, pending = start[:0], list(start)
        for vector in pending:
            length = np.linalg.norm(vector)
            for _ in range(2):  # twice keeps the basis orthogonal to rounding
                vector = vector - (basis @ vector.conj()).conj() @ basis
            if np.linalg.norm(vector) <= thresholds.NEARLY_ZERO * length:
                continue
            if len(basis) == _MOST_REACHED:
                return None
            self._pattern.reserve(2 * len(basis) + 2, len(self._pattern.axes))
            basis = np.concatenate([basis, [vector / np.linalg.norm(vector)]])
            if (image := self.images(basis[-1:], Account())) is None:
                return None
            pending.append(image[0])
        return basis


def _summed(step: Matrix, start: Matrix, rounding: float) -> tuple[Matrix, Matrix]:
    """Rows whose states add up to that of the first N rounds, and the rows after them.

    N is large enough for all to have left that will. It is no larger, since what never leaves adds to the rounding.
    """
    powers, masses = [step], [float(np.vdot(start, start).real)]
    while len(powers) < _MOST_DOUBLINGS and thresholds.LOOP_TAIL * masses[0] < masses[-1] < 2 * masses[0]:
        rest = start @ powers[-1]
        masses.append(float(np.vdot(rest, rest).real))
        limits.reserve((len(powers) + 8) * step.nbytes, "solving this loop")
        powers.append(powers[-1] @ powers[-1])
        powers[-1][np.abs(powers[-1]) < thresholds.FAINTEST_SIZE] = 0  # or the products would get slow
        progress.report(len(powers) / _MOST_DOUBLINGS / 2)
    masses = masses[1:]  # after 2^n rounds
    floor = min(mass * (1 + 8 * rounding * 2**n) for n, mass in enumerate(masses))
    doublings = min(next(n for n, mass in enumerate(masses) if mass <= floor) + 1, len(masses) - 1)
    total = _density(start)
    for done, power in enumerate(powers[:doublings]):
        total = total + power.conj().T @ total @ power
        progress.report((1 + done / doublings) / 2)
    weights, vectors = np.linalg.eigh(total)
    return (vectors * np.sqrt(weights.clip(0))).conj().T[weights > 0], start @ powers[doublings]


def _density(rows: Matrix) -> Matrix:
    return rows.conj().T @ rows


def _real_if_it_is(matrix: Matrix) -> Matrix:
    """Real products take a quarter of the time."""
    return matrix if matrix.imag.any() else cast(Matrix, matrix.real.copy())
