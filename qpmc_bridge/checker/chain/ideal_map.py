"""A function on basis states, as something to compare a program with."""

from collections.abc import Callable
from typing import NamedTuple

from qpmc_bridge.checker.algebra.functions import Functions
from qpmc_bridge.checker.algebra.logic import Function


class Image(NamedTuple):
    bits: list[Function]  # the value of each of the program's outputs
    undefined: Function  # the inputs for which no output is right


class IdealMap(NamedTuple):
    """Takes |x> to |g(x)>. `image` gives g in any form of Boolean functions, whose variable n is free qubit n.

    If it `keeps_superpositions` it is an isometry, and otherwise only basis inputs count. Where there is no such map,
    because g is undefined or takes two inputs to one output, every program is at distance 1 from it.
    """

    image: Callable[[Functions], Image]
    keeps_superpositions: bool
