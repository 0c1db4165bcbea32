import operator
import random

import numpy as np
import pytest

from qpmc_bridge.checker.chain import columns
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from tests import oracle
from tests.random_expressions import random_case


@pytest.mark.parametrize("seed", range(150))
def test_folding_and_both_evaluators_agree_with_python(seed):
    expression, meaning, samples = random_case(seed)
    expected = [meaning(values) for values in samples]
    assert [oracle.evaluate(expression, values) for values in samples] == expected
    assert [ex.substitute(expression, values).constant for values in samples] == expected
    assert [columns.evaluate(expression, values) for values in samples] == expected
    table = {v: np.array([values[v] for values in samples], columns.dtype_for(v)) for v in samples[0]}
    assert columns.spread(expression, columns.evaluate(expression, table), len(samples)).tolist() == expected


@pytest.mark.parametrize(
    ("width", "signed", "dtype"), [(8, True, np.int8), (8, False, np.uint8), (32, True, np.int32)]
)
def test_wrapping_is_that_of_machine_integers(width, signed, dtype):
    values = [random.Random(n).randint(-(2**40), 2**40) for n in range(50)]
    assert [integers.wrap(value, width, signed).constant for value in values] == np.array(values).astype(
        dtype
    ).tolist()


def test_equal_expressions_are_one_object():
    a, b = ex.Variable("a", 0, 9), ex.Variable("b", 0, 9)
    assert ex.add(a, ex.multiply(2, b)) is ex.add(a, ex.multiply(b, 2))
    assert ex.add(a, 1) is not ex.add(ex.Variable("a", 0, 9), 1)


def test_a_wide_register_is_compared_bit_by_bit():
    bits = [ex.Variable(f"c[{at}]") for at in range(70)]
    test = ex.equal(ex.from_bits(bits), 2**69)
    assert test.op == "and"
    assert list(map(operator.attrgetter("op"), test.args)) == ["not"] * 69 + ["variable"]
