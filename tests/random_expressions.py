"""Seeded integer expressions, each beside the same computation in plain Python."""

import operator
import random

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers

TYPES = [
    (1, False),
    (4, False),
    (8, True),
    (16, False),
    (32, True),
    (32, False),
    (40, True),
    (64, True),
    (64, False),
]


def _towards_zero(a, b):
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def _wrapped(value, width, signed):
    return int.from_bytes((value % 2**width << 128 - width).to_bytes(16), signed=signed) >> 128 - width


BINARY = [
    (ex.add, operator.add),
    (ex.subtract, operator.sub),
    (ex.multiply, operator.mul),
    (ex.less, lambda a, b: int(a < b)),
    (ex.equal, lambda a, b: int(a == b)),
    (lambda a, b: integers.bitwise("^", a, b), operator.xor),
    (lambda a, b: integers.bitwise("&", a, b), operator.and_),
    (lambda a, b: integers.bitwise("|", a, b), operator.or_),
    (lambda a, b: integers.shift_right(a, ex.modulo(b, 8)), lambda a, b: a >> b % 8),
    (lambda a, b: integers.shift_left(a, ex.modulo(b, 8), 200), lambda a, b: a << b % 8),
    (lambda a, b: ex.choose(ex.less(a, 3), b, a), lambda a, b: b if a < 3 else a),
    (lambda a, b: ex.choose(b, integers.quotient(a, b), 0), lambda a, b: b and _towards_zero(a, b)),
    (lambda a, b: ex.choose(b, integers.remainder(a, b), 0), lambda a, b: b and a - b * _towards_zero(a, b)),
    (lambda a, b: ex.add(ex.divide(a, 1000), ex.modulo(b, 77)), lambda a, b: a // 1000 + b % 77),
]


def random_case(seed):
    """An expression, its meaning as a function, and values for its variables that include the extremes."""
    rng = random.Random(seed)
    variables = [ex.Variable(name, *integers.bounds(*rng.choice(TYPES))) for name in "abc"]

    def build(depth):
        if not depth:
            leaf = rng.choice([*variables, *variables, ex.const(rng.choice([-5, 1, 3, 70000, 2**33]))])
            return leaf, lambda values: values.get(leaf, leaf.low)
        (left, f), (right, g) = build(depth - 1), build(rng.randrange(depth))
        make, compute = rng.choice(BINARY)
        kind = rng.choice(TYPES[2:])
        return integers.wrap(make(left, right), *kind), lambda v: _wrapped(compute(f(v), g(v)), *kind)

    def sample(v):
        return rng.choice([v.low, v.high, 0, 1, rng.randint(v.low, v.high), rng.randint(v.low, v.high)])

    return *build(rng.randint(1, 2)), [{v: sample(v) for v in variables} for _ in range(12)]
