"""Long lists after `in`. Python's own `in` is the judge."""

import random

import numpy as np
import pytest

from qpmc_bridge import BridgeError, BridgeWarning, check, probability
from qpmc_bridge.checker import intervals
from qpmc_bridge.checker.algebra.functions import TruthTables
from qpmc_bridge.checker.algebra.logic import Encoder
from qpmc_bridge.checker.chain import columns
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import properties
from qpmc_bridge.qpmc.writing.classical import Printer
from qpmc_bridge.testing import assert_computes
from tests import oracle
from tests.support import qasm

BITS = [ex.Variable(f"c{at}") for at in range(8)]
WORDS = properties.Vocabulary({"c": ex.from_bits(BITS)} | {bit.name: bit for bit in BITS}, {})
STATES = [{bit: c >> at & 1 for at, bit in enumerate(BITS)} for c in range(256)]


def condition(text):
    return properties.condition(Source.of(text), WORDS)


def table(top, count=90):
    return sorted(random.Random(top).sample(range(top), count))


@pytest.mark.filterwarnings("ignore::qpmc_bridge.BridgeWarning")
@pytest.mark.parametrize("top", [100, 256, 3000])
@pytest.mark.parametrize("value", ["c", "c - 100", "5 * c + 3", "c - c0 * 2 ** 64"])
def test_every_evaluator_agrees_with_python(value, top):
    test = condition(f"{value} in {table(top)}")
    expected = [int(eval(value, {"c": c, "c0": c % 2}) in table(top)) for c in range(256)]
    assert test.op == "member"
    assert [oracle.evaluate(test, state) for state in STATES] == expected
    assert [ex.substitute(test, state).constant for state in STATES] == expected
    assert [columns.evaluate(test, state) for state in STATES] == expected
    assert (
        columns.evaluate(test, {bit: np.array([s[bit] for s in STATES]) for bit in BITS}).tolist() == expected
    )
    points = [{bit: Interval.around(n) for bit, n in state.items()} for state in STATES]
    assert [intervals.evaluate(test, point) for point in points] == list(map(Interval.around, expected))
    tables = TruthTables(8, Work(10**9))
    function = Encoder(tables, {bit: tables.variable(at) for at, bit in enumerate(BITS)}).truth(test)
    assert [function >> c & 1 for c in range(256)] == expected
    for_qpmc = condition(Printer({bit: bit.name for bit in BITS}).guard(test))
    assert [columns.evaluate(for_qpmc, state) for state in STATES] == expected


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(10, 99, (1, 1)), (9, 11, (0, 1)), (99, np.inf, (0, 1)), (-np.inf, 9, (0, 0))],
)
def test_an_uncertain_value_is_a_member_only_if_all_of_its_interval_is(low, high, expected):
    x = ex.Variable("x", -500, 500)
    found = intervals.evaluate(ex.member(x, ex.const(2**100 - 2**10)), {x: Interval(low, max(low, 9), high)})
    assert (found.low, found.high) == expected


def test_every_spelling_gives_the_same_node():
    numbers = table(256)
    plain = ", ".join(map(str, numbers))
    spellings = [f"({plain})", f"{{ {plain},\n}}", f"[{', '.join(map(hex, numbers))}]", f"({plain} + 0)"]
    found = {condition(f"c in {spelling}") for spelling in spellings}
    found.add(properties.integer_expression(Source.of(f"c in {numbers}"), WORDS.values))
    assert found == {ex.negate(condition(f"c not in {numbers}"))}
    assert repr(found.pop()).endswith(f" in ({plain}))")


def test_a_slip_in_a_long_list_is_noticed():
    with pytest.warns(BridgeWarning, match="256 is out of reach, as c lies between 0 and 255"):
        condition(f"c in {[*table(256), 256]}")
    with pytest.raises(BridgeError, match=r"unexpected '\)'; expected ',' or '\]'"):
        condition(f"c in {str(table(256))[:-1]})")


@pytest.mark.parametrize("method", ["dense", "stabilizer", "mps", "network"])
def test_the_probability_of_a_table(method):
    program = qasm("qubit[7] q; h q; bit[7] c = measure q;")
    assert probability(program, f"c in {table(128, 70)}", method=method) == pytest.approx(70 / 128)


def test_a_table_of_fractions_and_of_probabilities():
    program = qasm("qubit[8] q; h q; bit[8] c = measure q;")
    assert probability(program, f"c / 2 in {table(128)}") == pytest.approx(90 / 256)
    assert check(program, f"256 * P=? [F done & c < 70] in {list(range(70, 140))}")


def test_a_function_may_be_a_table():
    parity = qasm("qubit[8] a; qubit o; cx a, o;")
    odd = [n for n in range(256) if n.bit_count() % 2]
    assert_computes(parity, f"a in {odd}", inputs=["a"], outputs="o")
    with pytest.raises(AssertionError, match="a = 254"):
        assert_computes(parity, f"a in {odd[:-1]}", inputs=["a"], outputs="o")
