"""Solves for all further rounds of a loop at once, and bounds the error.

Let x be the state at the loop's heads, T one round, and L what leaves in one round. For any y at all, with the
residual r = x - (I - T) y, what leaves in the end is L y plus what would leave from r. The loop is a channel, so that
is no larger than r, or than the part of r that is not trapped. y is about as large as the number of rounds, so the
rounding of a round counts that many times.
"""

import math
from collections.abc import Callable

import numpy as np

from qpmc_bridge.checker import thresholds
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain.program import Node
from qpmc_bridge.checker.methods.dense import doubling
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble, align
from qpmc_bridge.checker.methods.dense.krylov import Krylov, too_slow
from qpmc_bridge.checker.methods.dense.rounds import Heads, Round, Solution, total_mass
from qpmc_bridge.checker.methods.dense.space import NewAxisError, Space
from qpmc_bridge.checker.methods.dense.spectators import Spectators
from qpmc_bridge.checker.thresholds import UNIT
from qpmc_bridge.circuit.gates import Matrix

CHEAP_AXES = 3  # on which a density matrix costs no more than a vector
_MOST_CONSERVED = 4  # axes
_LARGEST_WHOLE = 256  # dimensions in which the whole matrix of a round is built


def solve(
    one_round: Round, heads: Heads, leaky_mass: Callable[[Heads], float], enough: float, budget: float | None
) -> Solution | None:
    """The heads stay as they are. `leaky_mass` bounds how much of a state can ever leave.

    An error below `enough` is not worth improving. With no `budget` for a Krylov space, only doubling is tried.
    """
    heads = {location: head.copy() for location, head in heads.items()}
    books = Account(rounded=0)
    for head in heads.values():
        head.account = books
        head.activate([qubit for qubit in head.idle if qubit in one_round.touched])
    align(list(heads.values()))
    spectators = Spectators(list(heads.values()), one_round.touched)
    while True:
        try:
            best = _best(one_round, heads, leaky_mass, enough, budget)
            break
        except NewAxisError as error:
            for head in heads.values():
                head.activate(error.qubits)
    if best is None:
        return None
    if not best.error < total_mass(heads):
        return best._replace(leaving=[])
    for _, part in best.leaving:
        part.signed, part.account = False, books  # the sum over all rounds is a state again
        part.factor()
    leaving = [(node, spectators.restore(part)) for node, part in best.leaving if len(part)]
    return best._replace(leaving=leaving, preparing=books)


def _best(
    one_round: Round, heads: Heads, leaky_mass: Callable[[Heads], float], enough: float, budget: float | None
) -> Solution | None:
    is_small = all(len(head.axes) <= CHEAP_AXES for head in heads.values())
    best = None if is_small else doubling.solve(one_round, heads, leaky_mass)
    if best and (best.error <= 100 * enough or len(next(iter(heads.values())).axes) > _MOST_CONSERVED):
        return best
    if budget is None or one_round.cost(next(iter(heads.values())).size ** 2) > budget:
        return best if budget else None
    solver = _Solver(one_round, heads, budget)
    found = [solver.by_residual(leaky_mass), best]
    if found[0] and found[0].error > enough * (1 if solver.is_tiny else 50):
        found.append(solver.by_conservation())
    return min(filter(None, found), key=lambda solution: solution.error)


class _Solver:
    def __init__(self, one_round: Round, heads: Heads, budget: float) -> None:
        self._round, self._budget = one_round, budget
        self._space = Space(next(iter(heads.values())))
        self.mass = total_mass(heads)
        self._start = self._space.vector({location: head.copy() for location, head in heads.items()})

    @property
    def is_tiny(self) -> bool:
        return len(self._space) <= 64

    def _step(self, vector: Matrix, account: Account) -> tuple[Matrix, list[tuple[Node, Ensemble]]]:
        leaving: list[tuple[Node, Ensemble]] = []
        after = self._round(self._space.heads(vector, account), lambda *left: leaving.append(left))
        return self._space.vector(after), leaving

    def by_residual(self, leaky_mass: Callable[[Heads], float]) -> Solution:
        space = self._space
        total, uneven_drift, is_complete = self._proposal()
        books = Account()
        after, leaving = self._step(total, books)
        size, left = space.trace_norm(total), _trace(leaving).real

        # Rounded gates do not quite keep the trace. The true ones do, so the round is scaled until it does too.
        before, kept = space.trace(total).real, space.trace(after).real + left
        scale = before / kept if abs(kept - before) < thresholds.NEARLY_ZERO * abs(before) else 1.0
        residual = space.hermitian(space.padded(self._start) - space.padded(total) + scale * after)
        unexplained = (space.trace_norm(residual) + abs(space.trace(residual))) / 2
        staying: Heads = {}
        if unexplained > thresholds.STUCK * size:
            staying = space.states(space.absolute(residual), Account())
            unexplained = min(unexplained, leaky_mass(staying))

        noise = min(unexplained, 8 * UNIT * size)
        rounding = size * (thresholds.round_rounding(max(self._round.gates, 1)) + uneven_drift) / 2 + noise
        dropped = books.dropped + 2 * books.moved * size
        error = (unexplained - noise) + rounding * self._share_of_one_input(total) + dropped
        rounds = size / self.mass if unexplained < self.mass / 1000 else math.inf
        return Solution(leaving, error, too_slow(rounds) if is_complete else None, books.tallies, staying)

    def _proposal(self) -> tuple[Matrix, float, bool]:
        """y, by how much the drift of the trace differs from one state to another, and if the search finished."""
        space = self._space
        traces, leaks, drifts = [], [], []

        def apply(vector: Matrix) -> Matrix:
            after, leaving = self._step(vector, Account())
            traces.append(space.trace(vector))
            leaks.append(_trace(leaving))
            drifts.append(space.trace(after) + leaks[-1] - traces[-1])
            return after

        krylov = Krylov(
            apply, self._start, self._round.place, budget=self._budget, cost=self._round.cost(len(space))
        )
        trace, leak, drift = np.array(traces), np.array(leaks), np.array(drifts)
        total = krylov.total
        # Scaling the round moves y along this direction. It goes as far as makes all the mass come out.
        direction = krylov.solve(total)[0]
        missing = self.mass - trace @ krylov.stuck - leak @ total
        if abs(missing) * np.linalg.norm(direction) < np.linalg.norm(total) * abs(leak @ direction) / 100:
            total = total + direction * missing / (leak @ direction)
        even = np.vdot(trace, drift) / np.vdot(trace, trace)
        return (
            space.hermitian(total @ krylov.basis),
            float(np.abs(drift - even * trace).max()) / 2,
            krylov.is_complete,
        )

    def _share_of_one_input(self, total: Matrix) -> float:
        """With free qubits y sums over a basis of inputs, but an answer speaks of one input at a time."""
        heads = list(self._space.heads(self._space.absolute(total), Account()).values())
        references = [
            qubit for qubit in heads[0].axes if Spectators.is_reference(qubit, self._round.program.qmc)
        ]
        if not references:
            return 1.0
        weights = np.linalg.eigvalsh(sum(head.density(references) for head in heads))
        return float(weights[-1] / weights.sum()) if weights[-1] > 0 else 1.0

    def by_conservation(self) -> Solution | None:
        """For a small loop that forgets where it began long before it is left, however slowly that is.

        Rounding 1 - p blurs a small leak p, but the leak itself is accurate. So the equation for the trace of y gives
        way to the fact that all the mass comes out. The new system is well conditioned exactly when there is only
        one slow mode, and its condition bounds the error.
        """
        space = self._space
        images: list[Matrix] = []
        leaks = []
        while len(images) < len(space):
            if len(space) > _LARGEST_WHOLE:
                return None
            after, leaving = self._step(np.eye(1, len(space), len(images), dtype=np.complex128)[0], Account())
            images.append(after)
            leaks.append(_trace(leaving))
        size, fastest = len(space), float(np.linalg.norm(leaks))
        if not fastest > thresholds.FAINTEST_EXIT:
            return None
        trace = np.array([space.trace(row) for row in np.eye(size, dtype=complex)])
        system = np.zeros((size + 1,) * 2, complex)
        system[:size, :size] = np.eye(size) - np.array([space.padded(image) for image in images]).T
        system[:size, size] = trace / np.linalg.norm(trace)
        system[size, :size] = np.array(leaks) / fastest
        least = float(np.linalg.svd(system, compute_uv=False)[-1])
        if least < thresholds.NEARLY_ZERO:
            return None
        total = np.linalg.solve(system, np.append(space.padded(self._start), self.mass / fastest))[:size]
        shape = space.hermitian(total / space.trace(total))

        books = Account()
        leaving, leak, leak_error = self._accurate_exit(shape, books)
        if not leak > thresholds.FAINTEST_EXIT:
            return None
        for _, part in leaving:
            part.scale(math.sqrt(self.mass / leak))
        rounding = 2 * thresholds.GATE_ROUNDING * (self._round.gates + 2)
        shape_error = rounding * math.sqrt(size) / least
        relative = (leak_error * (1 + fastest / least) + (fastest + rounding) * shape_error) / leak
        tallies = {name: count * self.mass / leak for name, count in books.tallies.items()}
        return Solution(leaving, 2 * relative * self.mass, too_slow(1 / leak), tallies, {})

    def _accurate_exit(
        self, state: Matrix, books: Account
    ) -> tuple[list[tuple[Node, Ensemble]], float, float]:
        """What leaves in one round, its mass and the error. In vectors, rounding touches a small leak far less."""

        def leaving_from(one_round: Round, account: Account, sizes_only: bool) -> list[tuple[Node, Ensemble]]:
            heads = self._space.states(state, account)
            for head in heads.values():
                head.stays_factored = True
                if sizes_only:
                    head.state = np.abs(head.state).astype(complex)
            leaving: list[tuple[Node, Ensemble]] = []
            one_round(heads, lambda *left: leaving.append(left))
            return leaving

        leaving = leaving_from(self._round, books, sizes_only=False)
        if self._round.gates < 100:  # the sizes may double with each gate
            terms = _trace(leaving_from(self._round.without_cancellation(), Account(), sizes_only=True)).real
            books.rounded *= min(math.sqrt(terms), 1)
        for _, part in leaving:
            part.stays_factored = False
        leak = _trace(leaving).real
        return leaving, leak, books.probability(leak).error


def _trace(leaving: list[tuple[Node, Ensemble]]) -> complex:
    return complex(sum(part.traces().sum() for _, part in leaving))
