"""A chain whose loops are summarised."""

from dataclasses import dataclass, field
from typing import NamedTuple

from qpmc_bridge.backend.qmc import QMC, Factor, Failure
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.errors import Place

# Where the runs go that have no place in the summary. Neither is a failure of the program's own.
NEVER_LEAVES = Failure("the run never leaves a loop", Place(""))
TRIES_AGAIN = Failure("the round does not leave its loop", Place(""))


class Count(NamedTuple):
    """How often a loop runs an operation: a number times the mean of an observable, if it has one."""

    name: str
    weight: Interval
    observable: tuple[Factor, ...] = ()


class Note(NamedTuple):
    """What it means that a run passes some location."""

    rounds: Interval | None = None  # one round begins, which stands for so many
    error: float = 0.0  # a summary begins, which is this far from its loop
    counts: tuple[Count, ...] = ()


@dataclass(frozen=True, repr=False, eq=False)
class SummarisedChain(QMC):
    """Only its unrolled line means what the program does, as that takes the notes into account."""

    notes: dict[int, Note] = field(default_factory=dict)
