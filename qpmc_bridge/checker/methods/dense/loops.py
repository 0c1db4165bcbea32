"""Runs the branches that enter a loop until they have all left it, or solves for where they will."""

import itertools
import math

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker import progress, thresholds
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain import counters, states
from qpmc_bridge.checker.chain.program import Program
from qpmc_bridge.checker.methods.dense import backward, solving
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble, squared_norms
from qpmc_bridge.checker.methods.dense.krylov import too_slow
from qpmc_bridge.checker.methods.dense.rounds import Deposit, Heads, Key, Round, keys, total_mass
from qpmc_bridge.checker.methods.dense.traps import Traps
from qpmc_bridge.errors import LimitError, warn

_CHEAP_AXES = 3
_PATIENCE = 200  # rounds with no new classical state, after which even a large loop is solved
_LOOK_AT_COUNTERS = 50  # at this fraction of the limit on states, a loop that will pass the limit is refused


class Loop:
    def __init__(self, program: Program, component: list[int], tolerance: float) -> None:
        self._round = Round(program, component)
        self._states = states.States(program, states.steering_variables(self._round.rules))
        self._tolerance = tolerance
        self._traps: Traps | None = None
        self._counts = any(rule.tallies for rule in self._round.rules)

    def run(self, heads: Heads, deposit: Deposit) -> None:
        """What is still inside when it stops is either trapped or booked as an error."""
        account = next(iter(heads.values())).account
        seen: set[tuple[int, Key]] = set()
        most = limits.value("states")
        look = max(most // _LOOK_AT_COUNTERS, 2)
        entering = mass = halfway = total_mass(heads)
        unchanged = 0  # rounds since the last new classical state

        for count in itertools.count(1):
            heads = self._round(heads, deposit)
            before, mass = mass, total_mass(heads)
            if count == 1:
                entering = mass  # what fails the loop's test at once does not count
            if mass <= thresholds.LOOP_TAIL * entering:
                account.dropped += mass
                self._bound_the_rounds(account, count, heads)
                is_real = mass > thresholds.VECTOR_NOISE * entering
                if self._counts and is_real and self._leaky_mass(heads) < mass / 2:
                    account.endless |= self._repeated_for_ever(heads)
                return
            known = len(seen)
            seen.update((at, key) for at, head in heads.items() for key in keys(head))
            unchanged = unchanged + 1 if len(seen) == known else 0
            if unchanged.bit_count() == 1 and mass > before * (1 - thresholds.NEARLY_ZERO):
                leaky = self._leaky_mass(heads)
                if leaky <= thresholds.MATRIX_NOISE * entering:
                    account.dropped += leaky
                    self._bound_the_rounds(account, count, heads)
                    account.endless |= self._repeated_for_ever(heads)
                    return
            cheap = all(len(head.axes) <= _CHEAP_AXES for head in heads.values())
            if unchanged >= (2 if cheap else _PATIENCE):
                self._bound_the_rounds(account, count, heads)
                self._solve(heads, deposit)
                return
            if len(seen) > most:
                if mass > self._tolerance:
                    raise self._too_many(heads)
                account.dropped += mass
                cause = f"runs of total probability {mass:.1g} are left out, at the limit on states"
                account.blame(mass, cause, self._round.place)
                self._bound_the_rounds(account, count, heads)
                warn(cause, self._round.place)
                return
            if count == look // 2:
                halfway = mass
            elif count % look == 0 and not unchanged:
                left_at_the_limit = mass * min(mass / halfway, 1) ** ((most - count) / (count - look // 2))
                if left_at_the_limit > self._tolerance and self._counts_on(heads, seen):
                    raise self._too_many(heads)
            if count % 64 == 0:
                progress.report(max(len(seen) / most, math.log(mass / entering, thresholds.LOOP_TAIL)))

    def _too_many(self, heads: Heads) -> LimitError:
        return states.too_many(self._round.program.live_variables(next(iter(heads))), self._round.place)

    def _counts_on(self, heads: Heads, seen: set[tuple[int, Key]]) -> bool:
        now = [dict(key) for head in heads.values() for key in keys(head)]
        so_far = [dict(key) for _, key in seen]
        return counters.outlast_the_limit(self._round.rules, so_far, now)

    def _solve(self, heads: Heads, deposit: Deposit) -> None:
        account, mass = next(iter(heads.values())).account, total_mass(heads)
        solution = solving.solve(self._round, heads, self._leaky_mass, self._tolerance / 1000)
        if solution.error < mass:
            account.blurred += solution.error
        else:
            account.dropped += mass
        account.blame(min(solution.error, mass), too_slow(solution.rounds), self._round.place)
        for name, count in solution.tallies.items():
            account.tallies[name] += count
        if total_mass(solution.staying) > 4 * solution.error:
            account.endless |= self._repeated_for_ever(solution.staying)
        for node, part in solution.leaving:
            deposit(node, part)

    def _bound_the_rounds(self, account: Account, so_far: int, heads: Heads) -> None:
        """Only a run that counts operations needs this, for what its errors may do to the counts."""
        if self._counts:
            further = backward.most_rounds(self._graph(heads), self._round.place)
            account.rounds.update(dict.fromkeys(self._round.order, so_far + further))

    def _repeated_for_ever(self, trapped: Heads) -> set[str]:
        """The operations that these runs can reach, found by taking them for exits."""
        names = {name for rule in self._round.rules for name in rule.tallies}
        edges = self._graph(trapped) if names else {}
        noise = 10 * thresholds.MATRIX_NOISE * total_mass(trapped)
        return {
            name
            for name in names
            for before in [{s: out for s, out in edges.items() if name not in self._states.rule(s).tallies}]
            if self._leaking(Traps(before), trapped) > noise
        }

    def _graph(self, heads: Heads) -> dict[states.State, states.Edges]:
        return self._states.graph(self._roots(heads), set(self._round.order))

    def _roots(self, heads: Heads) -> list[states.State]:
        return [
            self._states.at(location, dict(key)) for location, head in heads.items() for key in keys(head)
        ]

    def _leaky_mass(self, heads: Heads) -> float:
        """A bound on how much of this can ever leave."""
        try:
            if self._traps is None or any(state not in self._traps.leaky for state in self._roots(heads)):
                self._traps = Traps(self._graph(heads))
            return self._leaking(self._traps, heads)
        except LimitError:
            return total_mass(heads)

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
