"""Runs the branches that enter a loop until they have all left it, or solves for where they will."""

import itertools
import math

from qpmc_bridge import limits
from qpmc_bridge.checker import progress, thresholds
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain import counters, states
from qpmc_bridge.checker.chain.program import Program
from qpmc_bridge.checker.methods.dense import backward, solving
from qpmc_bridge.checker.methods.dense.rounds import Deposit, Heads, Key, Round, Solution, keys, total_mass
from qpmc_bridge.checker.methods.dense.trapped_runs import TrappedRuns
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import LimitError, warn

_GLANCE = 4  # rounds with no new classical state, after which a slow loop is tried by doubling
_PATIENCE = 200  # such rounds after which any loop is solved
_LONGEST = 30  # times the work limit, for solving or for going round by round. Both make sure progress.
_LOOK_FOR_TRAPS = 100_000  # steps of the work limit, whenever nothing has left for a round
_LOOK_AT_COUNTERS = 50  # at this fraction of the limit on states, a loop that will pass the limit is refused


class Loop:
    def __init__(self, program: Program, component: list[int], tolerance: float) -> None:
        self._round = Round(program, component)
        self._trapped = TrappedRuns(self._round)
        self._tolerance = tolerance
        self._counts = any(rule.tallies for rule in self._round.rules)
        self._masses: list[float] = []  # what is still inside after each round
        self._seen: set[tuple[int, Key]] = set()
        self._account = Account()
        self._spent = 0.0  # on rounds since solving failed
        self._was_hopeless = False

    def run(self, heads: Heads, deposit: Deposit) -> None:
        """What is still inside when it stops is either trapped or booked as an error."""
        self._account = next(iter(heads.values())).account
        unchanged = 0  # rounds since the last new classical state
        has_failed_to_solve = False
        for count in itertools.count(1):
            heads = self._round(heads, deposit)
            self._masses.append(mass := total_mass(heads))
            entering = self._masses[0]  # what fails the loop's test at once does not count
            if mass <= thresholds.LOOP_TAIL * entering:
                is_real = mass > thresholds.VECTOR_NOISE * entering
                is_trapped = self._counts and is_real and self._leaky_mass(heads) < mass / 2
                return self._stop(heads, mass, is_trapped)
            known = len(self._seen)
            self._seen.update((at, key) for at, head in heads.items() for key in keys(head))
            unchanged = unchanged + 1 if len(self._seen) == known else 0
            if unchanged.bit_count() == 1 and mass > self._masses[-2] * (1 - thresholds.NEARLY_ZERO):
                leaky = self._trapped.leaky_mass(
                    heads, _LOOK_FOR_TRAPS + count * self._cost_of_a_round(heads)
                )
                if leaky <= thresholds.MATRIX_NOISE * entering:
                    return self._stop(heads, leaky, is_trapped=True)

            is_cheap = all(len(head.axes) <= solving.CHEAP_AXES for head in heads.values())
            if has_failed_to_solve:
                if self._gives_up(heads) or (count.bit_count() == 1 and self._solves_at_last(heads, deposit)):
                    return None
            elif unchanged >= (2 if is_cheap else _PATIENCE) or self._is_slow(unchanged):
                if self._solves(heads, deposit):
                    return None
                has_failed_to_solve = True
            elif unchanged == _GLANCE and self._doubles(heads, deposit):
                return None
            if self._is_out_of_states(heads, has_new_states=not unchanged):
                return None
            if count % 64 == 0:
                drained = math.log(mass / entering, thresholds.LOOP_TAIL)
                progress.report(max(len(self._seen) / limits.value("states"), drained))
        return None

    def _leaky_mass(self, heads: Heads) -> float:
        return self._trapped.leaky_mass(heads, _LONGEST * limits.value("work"))

    def _stop(self, heads: Heads, dropped: float, is_trapped: bool = False) -> None:
        self._account.dropped += dropped
        self._bound_the_rounds(heads)
        if is_trapped:
            self._trapped.count(heads, self._account)

    def _rounds_to_go(self, tail: float = thresholds.LOOP_TAIL) -> float:
        """A guess, from how much left in the later half of the rounds so far."""
        half = len(self._masses) // 2
        rate = math.log(self._masses[half - 1] / self._masses[-1]) / (len(self._masses) - half)
        return max(math.log(self._masses[-1] / self._masses[0] / tail), 0) / rate if rate > 0 else math.inf

    def _cost_of_a_round(self, heads: Heads) -> float:
        return self._round.cost(sum(head.state.size for head in heads.values()))

    def _cost_of_going_on(self, heads: Heads) -> float:
        return self._rounds_to_go(min(self._tolerance, TOLERANCE) / 100) * self._cost_of_a_round(heads)

    def _solution(self, heads: Heads, budget: float | None) -> Solution | None:
        enough = min(self._tolerance, TOLERANCE) / 1000
        try:
            return solving.solve(self._round, heads, self._leaky_mass, enough, budget)
        except LimitError:
            if budget is not None and self._cost_of_going_on(heads) > _LONGEST * limits.value("work"):
                raise
            return None

    def _is_slow(self, unchanged: int) -> bool:
        return unchanged == _PATIENCE // 4 and 4 * _PATIENCE < self._rounds_to_go() < math.inf

    def _doubles(self, heads: Heads, deposit: Deposit) -> bool:
        """A quick loop is left to run, which keeps the digits of its rare events."""
        solution = self._solution(heads, budget=None) if self._rounds_to_go() > _PATIENCE else None
        if solution:
            self._accept(solution, heads, deposit)
        return solution is not None

    def _solves(self, heads: Heads, deposit: Deposit) -> bool:
        """The solver may take as long as going on would. A poor solution is taken only if going on is hopeless."""
        going_on, longest = self._cost_of_going_on(heads), _LONGEST * limits.value("work")
        solution = self._solution(heads, budget=min(max(going_on, limits.value("work") / 8), longest))
        if solution is None:
            return False
        is_good = solution.error <= min(self._tolerance, TOLERANCE) / 10
        if is_good or going_on > longest or (solution.reason and solution.error < self._masses[-1] / 1000):
            self._accept(solution, heads, deposit)
            return True
        return False

    def _solves_at_last(self, heads: Heads, deposit: Deposit) -> bool:
        """A quick exit can hide a slow one, and make going on look cheap for a while."""
        if self._was_hopeless or self._cost_of_going_on(heads) <= _LONGEST * limits.value("work"):
            return False
        self._was_hopeless = True
        return self._solves(heads, deposit)

    def _gives_up(self, heads: Heads) -> bool:
        """Past the work limit it goes on only while what is left matters."""
        self._spent += self._cost_of_a_round(heads)
        mass, work = self._masses[-1], limits.value("work")
        if self._spent < (work if mass < min(self._tolerance, TOLERANCE) / 100 else 2 * _LONGEST * work):
            return False
        self._account.blame(mass, self._out_of_work(), self._round.place)
        self._stop(heads, mass)
        return True

    def _out_of_work(self) -> str:
        so_far = f"after {len(self._masses):,} rounds, a probability of {self._masses[-1]:.1g} is still in this loop"
        return limits.exceeded("work", f"{so_far}, and it moves through many states").cause

    def _accept(self, solution: Solution, heads: Heads, deposit: Deposit) -> None:
        account, mass = self._account, self._masses[-1]
        self._bound_the_rounds(heads)
        if solution.error < mass:
            account.blurred += solution.error
        else:
            account.dropped += mass
        if solution.preparing:
            account.include(solution.preparing)
        account.blame(min(solution.error, mass), solution.reason or self._out_of_work(), self._round.place)
        for name, count in solution.tallies.items():
            account.tallies[name] += count
        if total_mass(solution.staying) > 4 * solution.error:
            self._trapped.count(solution.staying, account)
        for node, part in solution.leaving:
            part.account = account
            deposit(node, part)

    def _is_out_of_states(self, heads: Heads, has_new_states: bool) -> bool:
        """It refuses, unless what is left is within the tolerance."""
        most, count, mass = limits.value("states"), len(self._masses), self._masses[-1]
        if len(self._seen) > most:
            if mass > self._tolerance:
                raise self._too_many(heads)
            cause = f"runs of total probability {mass:.1g} are left out, at the limit on states"
            self._account.blame(mass, cause, self._round.place)
            self._stop(heads, mass)
            warn(cause, self._round.place)
            return True
        is_time_to_guess = count % max(most // _LOOK_AT_COUNTERS, 2) == 0
        if has_new_states and (is_time_to_guess or (count >= 256 and count.bit_count() == 1)):
            now = [dict(key) for head in heads.values() for key in keys(head)]
            ahead = counters.ahead(self._round.rules, [dict(key) for _, key in self._seen], now)
            is_too_slow = (
                is_time_to_guess and count + self._rounds_to_go(self._tolerance / self._masses[0]) > most
            )
            if ahead and (
                is_too_slow or counters.keep_it_closed(self._round.rules, self._round.order, ahead)
            ):
                raise self._too_many(heads)
        return False

    def _too_many(self, heads: Heads) -> LimitError:
        return states.too_many(self._round.program.live_variables(next(iter(heads))), self._round.place)

    def _bound_the_rounds(self, heads: Heads) -> None:
        """Only a run that counts operations needs this, for what its errors may do to the counts."""
        if self._counts:
            further = backward.most_rounds(self._trapped.graph(heads), self._round.place)
            self._account.rounds.update(dict.fromkeys(self._round.order, len(self._masses) + further))
