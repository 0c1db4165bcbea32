"""The account of all that a run has rounded, moved or dropped."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.thresholds import GATE_ROUNDING, UNIT
from qpmc_bridge.errors import Place


@dataclass
class Account:
    """How far the computed state may be from the true one.

    Every later step is a channel, which brings no two states further apart. So an error can be booked where it is
    made, and the sum bounds the error of whatever is asked at the end.

    An error in a vector is booked as its length. That changes a probability p by only about 2 sqrt(p) times as
    much, which keeps rare events accurate. An error in a density matrix is booked as a probability.
    """

    rounded: float = GATE_ROUNDING  # length, estimated
    moved: float = 0.0  # length: a state or gate was replaced by a simpler one close by
    blurred: float = 0.0  # probability, which may be too much or too little
    dropped: float = 0.0  # probability, which is missing
    cause: tuple[float, str, Place] | None = None  # the largest entry that a user can be told of

    # For a run that counts operations, by their names:
    tallies: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    endless: set[str] = field(default_factory=set)  # those that a run may repeat for ever
    uncounted: dict[str, float] = field(
        default_factory=lambda: defaultdict(float)
    )  # at most, in endless runs
    rounds: dict[int, float] = field(
        default_factory=dict
    )  # the most that a loop takes on average, by location

    def include(self, other: "Account") -> None:
        self.rounded += other.rounded
        self.moved += other.moved
        self.blurred += other.blurred
        self.dropped += other.dropped

    def blame(self, error: float, cause: str, place: Place) -> None:
        if self.cause is None or error > self.cause[0]:
            self.cause = error, cause, place

    @property
    def distance(self) -> float:
        """A bound on the trace distance."""
        return self.rounded + self.moved + self.blurred + self.dropped

    def probability(self, value: float) -> Interval:
        value = min(max(value, 0.0), 1.0)
        length = self.rounded + self.moved
        blurred = self.blurred + 8 * UNIT * value  # squaring and adding up the amplitudes
        low = max(math.sqrt(max(value - blurred, 0)) - length, 0) ** 2
        high = (math.sqrt(value + blurred + self.dropped) + length) ** 2
        return Interval(min(low, value), value, max(high, value)).within(0, 1)

    @property
    def any_probability(self) -> float:
        """A bound on the error of every probability."""
        length = self.rounded + self.moved
        return min(2 * length + length**2 + self.blurred + self.dropped + 8 * UNIT, 1.0)

    def reasons(self) -> list[str]:
        """What to tell a user for whom the error is too large."""
        if self.cause and self.cause[0] >= self.distance / 4:
            _, cause, place = self.cause
            return [f"{place.describe()}: {cause}" if place.describe() else cause]
        return []
