"""QCTL formulas. A state formula is an Expr whose quantifiers stand in it as variables."""

import math
from typing import NamedTuple

from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import Place


class Next(NamedTuple):
    goal: Expr


class Until(NamedTuple):
    """`stay U<=steps goal`. F is an Until whose `stay` is true."""

    stay: Expr
    goal: Expr
    steps: int | None = None


class Always(NamedTuple):
    """`G<=steps stay`."""

    stay: Expr
    steps: int | None = None


Path = Next | Until | Always


def operands(path: Path) -> list[Expr]:
    return [part for part in path if isinstance(part, Expr)]


class Bound(Variable):
    """`Q>=threshold [path]`, with any of <= < = > >=.

    The order on superoperators compares traces alone, so one is held as its effect: the sum of K^+ K.
    """

    __slots__ = ("path", "relation", "threshold")

    def __init__(self, text: str, relation: str, threshold: float | Matrix, path: Path) -> None:
        super().__init__(text)
        self.relation = relation
        self.threshold = threshold
        self.path = path


class Probability(Variable):
    """`qprob(Q=? [path], state)`. With no state it is from the program's input."""

    __slots__ = ("path", "state")

    def __init__(self, text: str, path: Path, state: Matrix | None) -> None:
        super().__init__(text)
        self.low, self.high = -math.inf, math.inf
        self.path = path
        self.state = state


class Superoperator(NamedTuple):
    """`Q=? [path]`."""

    path: Path


class Image(NamedTuple):
    """`qeval(Q=? [path], state)`. With no state it is from the program's input."""

    path: Path
    state: Matrix | None


class Property(NamedTuple):
    text: str
    query: Expr | Superoperator | Image | Matrix
    is_claim: bool  # whether it holds or fails, as opposed to having a value
    place: Place
    name: str = ""


class FaultProperty(NamedTuple):
    """`fewest_faults(goal)`, or with a number `tolerates(most, goal)`. Neither is QCTL."""

    text: str
    most: int | None
    wording: str  # of the goal
    goal: Expr
    place: Place
    name: str = ""
