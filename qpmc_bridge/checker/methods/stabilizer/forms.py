"""Random bits as affine forms over independent sources, so that a measurement makes a variable and no branch."""

from typing import NamedTuple

from qpmc_bridge.checker.algebra.logic import Algebra, Function
from qpmc_bridge.checker.algebra.pauli import ones

Form = Function  # bit 0 is the constant, and bit n > 0 says that variable n is in the sum modulo 2


class Source(NamedTuple):
    """Variables with a joint distribution: the weight of each value of their bits."""

    first: int
    width: int
    weights: dict[int, float]
    position: float  # where it belongs in time
    tied: tuple[Form, ...] = ()  # forms that are 0 in every run, and say what its variables copy


class Forms(Algebra):
    """A variable is a fair coin, or belongs to a source.

    The product of two forms is not affine. It becomes a source of three variables, x, y and their product, with
    weight 1 for each x and y, and with x and y tied to the two forms. Exactly one of its values fits each run.
    """

    def __init__(self) -> None:
        self.count = 1
        self.coins = 0  # the mask of their variables
        self.derived = 0  # the mask of the products' variables
        self.source_of: dict[int, Source] = {}
        self._products: dict[tuple[Form, Form], Form] = {}

    def coin(self) -> Form:
        self.coins |= 1 << self.count
        self.count += 1
        return 1 << self.count - 1

    def random(self, count: int, weights: dict[int, float]) -> list[Form]:
        """`count` bits, the lowest first."""
        return self._added(Source(self.count, count, weights, self.count))

    def copy_of(self, form: Form) -> Form:
        """A variable with weight 1 for each value. The caller ties it to the form."""
        return self._added(Source(self.count, 1, {0: 1, 1: 1}, self._position(form)))[0]

    def _position(self, form: Form) -> float:
        earlier = [self.source_of[variable].position for variable in ones(form & self.derived)]
        return max([(form & ~self.derived).bit_length() - 1, *earlier])

    def differ(self, a: Form, b: Form) -> Form:
        return a ^ b

    def both(self, a: Form, b: Form) -> Form:
        a, b = sorted((a, b))
        if a <= 1:
            return b if a else 0
        if a ^ b <= 1:
            return 0 if a ^ b else a
        if (a, b) not in self._products:
            first, position = self.count, self._position(a | b)
            tied = a ^ 1 << first, b ^ 2 << first
            source = Source(first, 3, {0b000: 1, 0b001: 1, 0b010: 1, 0b111: 1}, position, tied)
            self._products[a, b] = self._added(source)[2]
            self.derived |= 0b111 << first
        return self._products[a, b]

    def ties(self, forms: list[Form]) -> list[Form]:
        """Those of every product that the forms depend on. Any other product sums to 1, and can be left out."""
        pending = 0
        for form in forms:
            pending |= form & self.derived
        found: list[Form] = []
        while pending:
            source = self.source_of[pending.bit_length() - 1]
            found += source.tied
            pending = (pending | source.tied[0] | source.tied[1]) & self.derived & (1 << source.first) - 1
        return found

    def _added(self, source: Source) -> list[Form]:
        variables = range(source.first, source.first + source.width)
        self.source_of.update(dict.fromkeys(variables, source))
        self.count += source.width
        return [1 << variable for variable in variables]
