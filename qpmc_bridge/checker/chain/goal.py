"""Where a run stops, and whether it then counts."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from qpmc_bridge.backend import qctl
from qpmc_bridge.backend.qmc import DONE, QMC
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.expressions import Expr, Variable


@dataclass(frozen=True)
class Goal:
    """A run stops in the first state where `accept` or `reject` holds, or where the chain halts."""

    accept: Expr
    reject: Expr = ex.FALSE
    accept_if_halted: Expr = ex.FALSE
    accept_if_endless: bool = False
    clock: Variable | None = None  # counts the steps
    keep: frozenset[Wire] = frozenset()  # what is wanted of the accepted states
    inner: Mapping[Variable, Callable[[int], Expr]] = field(
        default_factory=dict
    )  # nested bounds, by location

    def at(self, qmc: QMC, location: int, condition: Expr) -> Expr:
        """One of its conditions as it reads at this location."""
        values: dict[Variable, ex.Operand] = {qmc.location: location}
        values |= {bound: verdict(location) for bound, verdict in self.inner.items()}
        return ex.substitute(condition, values)

    def stops(self, qmc: QMC) -> Callable[[int], tuple[Expr, Expr]]:
        """`accept` and `reject` for each location."""
        # Most goals read alike everywhere before the end. Folding them once saves a pass for each gate.
        end = qmc.first_halt
        under_way = Variable("", qmc.location.low, max(end - 1, qmc.location.low))
        early = [ex.substitute(test, {qmc.location: under_way}) for test in (self.accept, self.reject)]
        if self.inner or any(under_way in test.variables for test in early):
            end = qmc.location.low

        @functools.cache
        def late(location: int) -> tuple[Expr, Expr]:
            return self.at(qmc, location, self.accept), self.at(qmc, location, self.reject)

        before_the_end = early[0], early[1]
        return lambda location: before_the_end if location < end else late(location)

    def finite(self) -> tuple["Goal", bool]:
        """A goal that counts only runs that stop, and whether it is the opposite one."""
        return (self.opposite(), True) if self.accept_if_endless else (self, False)

    def opposite(self) -> "Goal":
        return replace(
            self,
            accept=ex.all_of(self.reject, ex.negate(self.accept)),
            reject=self.accept,
            accept_if_halted=ex.negate(self.accept_if_halted),
            accept_if_endless=not self.accept_if_endless,
        )


def of_path(path: qctl.Path) -> Goal:
    steps = 1 if isinstance(path, qctl.Next) else path.steps
    clock = None if steps is None else Variable("step", 0, steps)
    late = ex.FALSE if clock is None else ex.equal(clock, clock.high)
    match path:
        case qctl.Next():
            return Goal(ex.all_of(late, path.goal), late, path.goal, clock=clock)
        case qctl.Until():
            return Goal(path.goal, ex.any_of(ex.negate(path.stay), late), clock=clock)
    return Goal(ex.all_of(late, path.stay), ex.negate(path.stay), ex.TRUE, clock is None, clock)


def the_end(qmc: QMC, keep: frozenset[Wire]) -> Goal:
    """`done`, or in a hand-written model that does not define it, any state where the chain halts."""
    done = qmc.formulas.get(DONE)
    if done is not None and ex.is_truth_value(done):
        return Goal(done, keep=keep)
    return Goal(ex.FALSE, accept_if_halted=ex.TRUE, keep=keep)
