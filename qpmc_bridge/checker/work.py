"""Counts the work of a method, so that it gives up at the same point on every machine."""

from qpmc_bridge import limits
from qpmc_bridge.errors import LimitError, Place

SHOTS_IN_A_BATCH = 1024  # the work limit holds for each batch, so that any number of shots can be drawn


class Work:
    """A step is about a microsecond."""

    def __init__(self, budget: float) -> None:
        self.budget = budget
        self.spent = 0.0
        self.place: Place | None = None  # of the operation at hand

    def spend(self, steps: float, what: str) -> None:
        """`what` is a clause that says why there is so much, as in "the state is too entangled"."""
        self.spent += steps
        if self.spent > self.budget:
            if self.budget < limits.value("work"):
                raise LimitError(what, self.place)
            raise limits.exceeded("work", what, self.place, self.spent)
