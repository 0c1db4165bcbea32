"""The runs that never leave a loop: how many there are, and which operations they repeat for ever."""

from collections.abc import Callable

import numpy as np

from qpmc_bridge.checker import thresholds
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain import graphs
from qpmc_bridge.checker.chain.states import Edges, State, States, steering_variables
from qpmc_bridge.checker.methods.dense import backward
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble, squared_norms
from qpmc_bridge.checker.methods.dense.rounds import Heads, Round, keys, total_mass
from qpmc_bridge.checker.methods.dense.traps import Traps
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import LimitError

_MOST_ROUNDS = 5000  # for which trapped runs are followed, to see an operation stop


class TrappedRuns:
    def __init__(self, one_round: Round) -> None:
        self._round = one_round
        self._states = States(one_round.program, steering_variables(one_round.rules))
        self._traps: Traps | None = None

    def graph(self, heads: Heads) -> dict[State, Edges]:
        return self._states.graph(self._roots(heads), set(self._round.order))

    def leaky_mass(self, heads: Heads, budget: float) -> float:
        """A bound on how much of this can ever leave."""
        try:
            if self._traps is None or any(state not in self._traps.leaky for state in self._roots(heads)):
                self._traps = Traps(self.graph(heads), budget=budget)
            return self._leaking(self._traps, heads)
        except LimitError:
            return total_mass(heads)

    def count(self, trapped: Heads, account: Account) -> None:
        """Adds the operations that these runs have yet to run.

        A run stops repeating an operation once it is in a state from which that cannot be reached. So the count is
        infinite if some run can never get to such a state. Otherwise the runs are followed until they have.
        """
        names = {name for rule in self._round.rules for name in rule.tallies} - account.endless
        edges = self.graph(trapped) if names else {}
        account.endless |= {name for name in names if self._is_in_every_cycle(name, edges)}
        reaching = {name: Traps(edges, self._running(name)) for name in names - account.endless}
        noise = 10 * thresholds.MATRIX_NOISE * total_mass(trapped)
        for head in trapped.values():
            head.account = account
        for rounds in range(_MOST_ROUNDS + 1):
            if rounds.bit_count() <= 1 or rounds == _MOST_ROUNDS:
                left = {name: self._leaking(traps, trapped) for name, traps in reaching.items()}
                for name in [name for name in left if left[name] > noise]:
                    if self._never_settling(reaching[name], edges, trapped) > noise:
                        account.endless.add(name)
                        del reaching[name], left[name]
                if max(left.values(), default=0) <= noise or rounds == _MOST_ROUNDS:
                    break
            trapped = self._round(trapped, lambda *_: None)
        for name, mass in left.items():
            if mass > thresholds.VECTOR_NOISE:
                most = max(rule.tallies.get(name, 0) for rule in self._round.rules)
                account.uncounted[name] += (
                    mass * most * backward.most_rounds(edges, self._round.place, reaching[name])
                )
                account.blame(
                    mass, f"runs that never leave this loop may go on running {name}", self._round.place
                )

    def _running(self, name: str) -> Callable[[State, Matrix], Matrix]:
        return lambda state, whole: whole if name in self._states.rule(state).tallies else whole[:0]

    def _is_in_every_cycle(self, name: str, edges: dict[State, Edges]) -> bool:
        others = {state for state in edges if name not in self._states.rule(state).tallies}

        def following(state: State) -> list[State]:
            return [after for _, _, after in edges[state] if after in others]

        parts = graphs.components(others, following)
        return all(len(part) == 1 and part[0] not in following(part[0]) for part in parts)

    def _never_settling(self, reaching: Traps, edges: dict[State, Edges], heads: Heads) -> float:
        """The mass that is proved never to get where the operation is out of reach."""
        if not reaching.is_exact:
            return 0.0

        def out_of_reach(state: State, whole: Matrix) -> Matrix:
            rows = reaching.rows(state)
            return np.linalg.svd(rows)[2][len(rows) :] if len(rows) else whole

        return total_mass(heads) - self._leaking(Traps(edges, out_of_reach), heads)

    def _roots(self, heads: Heads) -> list[State]:
        return [
            self._states.at(location, dict(key)) for location, head in heads.items() for key in keys(head)
        ]

    def _leaking(self, traps: Traps, heads: Heads) -> float:
        return sum(
            head.mass()
            if all(map(traps.is_free, self._roots({location: head})))
            else self._leaky_part(traps, location, head.copy())
            for location, head in heads.items()
        )

    def _leaky_part(self, traps: Traps, location: int, head: Ensemble) -> float:
        head.account = Account()
        head.factor()
        head.arrange(traps.qubits)
        amplitudes = head.state.reshape(len(head), 1 << len(traps.qubits), head.size >> len(traps.qubits))
        return sum(
            float(squared_norms(np.ravel(traps.rows(self._states.at(location, dict(key))) @ row)))
            for key, row in zip(keys(head), amplitudes, strict=True)
        )
