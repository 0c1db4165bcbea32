"""Short texts whose meaning is huge when written out. A reader that wrote it out would never finish these tests."""

import math

import pytest

from qpmc_bridge import BridgeError, LimitError, check, probability
from qpmc_bridge.checker.chain import deferral
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import entries
from qpmc_bridge.qpmc.writing.classical import Printer
from tests.support import qasm

UNIFORM = qasm("qubit[2] q; bit[2] c; h q; c = measure q;")
LONG = 300_000


def chain(first, step, length=60):
    """Formulas up to `last`, in each of which @ stands for the one before."""
    steps = "".join(f"formula f{n + 1} = {step.replace('@', f'f{n}')};\n" for n in range(length))
    return f"formula f0 = {first};\n{steps}formula last = f{length};\n"


def model(before="", guard="true", ways="(s' = 1)"):
    return f"qmc\n{before}\nmodule m s: [0..2]; x: [0..3] init 1; [] s = 0 & {guard} -> {ways}; endmodule"


def reached(text):
    return check(text, "P=? [F s = 1]").value


@pytest.mark.parametrize(
    ("step", "value"), [("@ + @", 2**60), ("@ + @ + x", 2**61 - 1), ("@ - (1 - @)", 1), ("min(@, @ + 1)", 1)]
)
def test_formulas_that_use_the_one_before_twice(step, value):
    assert reached(model(chain("x", step), f"last = {value}")) == 1
    assert reached(model(chain("x", step), f"last = {value + 1}")) == 0


def test_a_doubled_probability():
    assert check(UNIFORM, chain("P=? [F done & c = 1]", "@ + @") + "last > 2**57 & last < 2**59")


def test_a_doubled_parity_is_recognised():
    x, y = ex.Variable("x"), ex.Variable("y")
    parity = x
    for _ in range(61):
        parity = ex.modulo(ex.add(parity, parity, parity, y, 1), 2)
    variables, offset = deferral._as_parity(parity)
    assert (set(variables), offset) == ({x, y}, 1)


@pytest.mark.parametrize(
    "turn", ["last", "(x > 0 ? " * 60 + "PS(x)" + " : PX)" * 60], ids=["by formulas", "by choices"]
)
def test_a_matrix_that_depends_on_a_variable_is_worked_out_once_for_each_value(turn):
    ways = f"<<M1 * HD * {turn} * HD>> : (s' = 1) + <<M0 * HD * {turn} * HD>> : (s' = 2)"
    assert reached(model(chain("PS(x)", "(@ + @) / 2"), ways=ways)) == pytest.approx(math.sin(0.5) ** 2)


def test_nested_calls_work_out_their_arguments_once():
    assert check(UNIFORM, "qprob(<<PX>>, " + "qeval(<<" * 60 + "M0" + ">>, M0)" * 60 + ") = 1")
    size = "qprob(<<ID(" * 60 + "2" + ")>>, ID(2))" * 60
    assert reached(model(f"const double two = {size};", "two = 2")) == 1


def test_huge_powers_of_bits_and_signs():
    assert probability(UNIFORM, "c[0] ** (2 ** 99999) == 1") == pytest.approx(0.5)
    assert probability(UNIFORM, "(c[0] - c[1]) ** (2 ** 99999 + 1) == -1") == pytest.approx(0.25)
    assert probability(UNIFORM, "(c[0] - c[1]) ** c == 1") == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("((c * 3 << 99990) & 5) > 0", "work"),
        ("(c ^ 2 ** 99999) > 0", "work"),
        ("c < 0x" + "f" * LONG, "bits"),
    ],
    ids=["product", "constant", "literal"],
)
def test_huge_integers_meet_a_named_limit(text, limit):
    with pytest.raises(LimitError, match=f"<where>:1:.*the {limit} limit"):
        probability(UNIFORM, text)


@pytest.mark.parametrize("formula", ["2 ** 2000", "P=? [F done] * 2 ** 2000 > 1"])
def test_an_integer_beyond_the_doubles_is_refused_outside_a_path(formula):
    with pytest.raises(BridgeError, match="too large"):
        check(UNIFORM, formula)


def test_an_expression_that_is_huge_as_text_is_cut_short_or_refused():
    x = value = ex.Variable("x", 0, 9)
    for _ in range(60):
        value = ex.function("min", value, ex.add(value, 1))
    assert len(repr(value)) < 30_000
    with pytest.raises(LimitError, match="the operations limit"):
        Printer({x: "x"}).guard(ex.equal(value, 3))


def test_guards_that_bound_the_location_from_both_sides():
    steps = "".join(f"[] s >= {n} & {n + 2} > s & !(s > {n}) -> (s' = s + 1);" for n in range(2000))
    assert check(f"qmc module m s: [0..4000]; {steps} endmodule", "Q>=1 [F s = 2000] & Q<=0 [F s > 2000]")


def test_very_many_overlapping_commands_meet_a_named_limit():
    parts = "".join(f"[] s >= {n} -> 0.001 : (s' = 1);" for n in range(1000))
    with pytest.raises(LimitError, match="the work limit"):
        reached(f"qmc module m s: [0..4000]; {parts} endmodule")


@pytest.mark.parametrize(
    "comment",
    ["// Renamed: a " * 30_000, "// Written by qpmc-bridge (format 1) " * 30_000 + " " * LONG],
    ids=["names", "opening"],
)
def test_long_comments_that_look_like_a_header(comment):
    assert reached(model(comment)) == 1


def test_long_blanks_in_a_properties_file():
    [entry] = entries.entries(Source.of("\n" * LONG + "1" + "\n" * LONG + "+ 1"))
    assert (entry.place.line, entry.formula) == (LONG + 1, "1 + 1")
    assert entries.options(Source.of(f"//@ input 0{' ' * LONG}1  "))["input"].split(" ")[-1] == "1"


@pytest.mark.parametrize("goal", ["[" + "," * LONG, '"' + "!" * LONG + 'a]"]'], ids=["commas", "signs"])
def test_long_nonsense_is_refused(goal):
    with pytest.raises(BridgeError):
        check(UNIFORM, f"Q>=1 [F {goal}")
