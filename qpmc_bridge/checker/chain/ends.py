"""What the methods for straight lines need to know of how a program ends."""

from collections.abc import Sequence
from typing import NamedTuple

from qpmc_bridge.backend.qmc import QMC, Failure
from qpmc_bridge.checker.chain import goal
from qpmc_bridge.checker.chain.unrolling import unrolled
from qpmc_bridge.circuit.expressions import Expr


class Ends(NamedTuple):
    """All as expressions over the results of measurements."""

    done: Expr
    bits: list[Expr]
    failures: list[tuple[Failure, Expr]]

    @classmethod
    def of(cls, qmc: QMC, bits: Sequence[Expr] = ()) -> "Ends":
        line, end = unrolled(qmc), goal.the_end(qmc, frozenset())
        return cls(line.accepted(end), line.at_the_end(end, list(bits)), line.failures())

    @property
    def expressions(self) -> list[Expr]:
        return [self.done, *self.bits, *(condition for _, condition in self.failures)]
