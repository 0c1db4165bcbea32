import re

import numpy as np
import pytest

from qpmc_bridge import BridgeError, BridgeWarning, check, outcomes, to_qpmc
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import entries
from qpmc_bridge.qpmc.running import external
from tests.support import EXAMPLES, SHARED, needs_shared, qasm

COIN = qasm("qubit q; bit[2] count; h q; count[0] = measure q;")


def model(commands, before="", variables="s: [0..2] init 0;"):
    """The commands start on line 3."""
    return f"qmc {before}\nmodule m {variables}\n{commands}\nendmodule\n"


@needs_shared
@pytest.mark.parametrize("path", sorted(SHARED.glob("qpmc/*/[!w]*.prism")), ids=lambda path: path.stem)
def test_qpmcs_recorded_results_are_reproduced(path):
    queries = [entry.formula for entry in entries.entries(Source.read(path.with_suffix(".props")))]
    for query, recorded in zip(
        queries, external.answers(path.with_suffix(".out").read_text(), queries), strict=True
    ):
        result = check(path, query)
        if isinstance(recorded, bool):
            assert result.holds == recorded
        else:
            np.testing.assert_allclose(result.value, recorded, atol=6e-8)  # some are printed with 7 decimals


ONE_MEASUREMENT = model("[] s = 0 -> <<M0>> : (s' = 1) + <<M1>> : (s' = 2); [] s > 0 -> true;")


@pytest.mark.parametrize(
    "source",
    [ONE_MEASUREMENT, pytest.param(SHARED / "qpmc/recorded/wrong-verdicts.prism", marks=needs_shared)],
)
def test_verdicts_that_qpmc_gets_wrong(source):
    for bound, worst in [("Q>=1", "|1>"), ("Q=1", "|1>"), ("Q>0", "|1>"), ("Q<=0.5", "|0>")]:
        assert check(source, f"{bound} [F (s = 1)]").counterexample.input == worst
    assert check(source, "qprob(Q=? [G (s < 2)], |0>_2 <0|_2)").value == pytest.approx(1)


@needs_shared
def test_qprob_of_a_complex_state_which_qpmc_gets_wrong():
    assert check(
        SHARED / "qpmc/recorded/wrong-qprob.prism", "qprob(Q=? [F (s = 1)], |0>_4 <0|_4)"
    ).value == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[0.5+0.5i, -i; 1i, 1e-17]", [[0.5 + 0.5j, -1j], [1j, 1e-17]]),
        ("kron(HD, ID(1)) * PX * sqrt(2)", [[1, 1], [-1, 1]]),
        ("i * [cos(pi), 0; 0, exp(i*pi/2)]", [[-1j, 0], [0, -1]]),
        ("|0>_2|1>_2 <0|_2<0|_2", np.outer([0, 1, 0, 0], [1, 0, 0, 0])),
        ("|+><1| * sqrt(2)", [[0, 1], [0, 1]]),
        ("PY' + ctran(PY) + conj(PY)", [[0, 1j], [-1j, 0]]),
        ("<1|1>_2 + <0|1>_2 + mod(-3, 4) + pow(2, 3) + floor(7/2) + max(1, 2, 3)", 16),
        ("qeval(0.5*<<PX>> + 0.5, M0)", np.eye(2) / 2),
        ("qeval(<<HD>> * <<PX>>, M0)", [[0.5, -0.5], [-0.5, 0.5]]),
        ("qeval(mf2so(kron(PS(pi/2), conj(PS(pi/2)))), |+><+|)", [[0.5, -0.5j], [0.5j, 0.5]]),
        ("ID(4) + kron(M1, PX - ID(2))", np.eye(4)[[0, 1, 3, 2]]),
    ],
)
def test_natural_spellings(text, value):
    np.testing.assert_allclose(check(ONE_MEASUREMENT, text).value, value, atol=1e-15)


@pytest.mark.parametrize(
    "formula",
    [
        "Q=0.5 [F done & count = 1]",
        'Q=1/2 [F "done" && count[0] == 1]',
        "Q=0.5 [true U (done & count_0)];",
        "P>=1 [G count < 2] & !Q>0.5 [F count[0]]",
        "Q>=1 [F<=2 done] & Q<=0 [F<2 done] & Q>=1 [X s = 1]",
        "qprob(Q=? [F count = 1]) = 0.5 & P=? [F done] >= 1",
        "formula heads = count = 1; const int k = 2; Q=0.5 [F<=k heads]",
    ],
)
def test_natural_formulas(formula):
    assert check(COIN, formula).holds


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Q>=1 [F dnoe]", "<formula>:1:9: unknown name 'dnoe'; did you mean 'done'"),
        ("Q>=1 [F false & cuont = 1]", "1:17: unknown name 'cuont'; did you mean 'count'"),
        ("Q>=1 [F count[2] = 1]", "unknown name 'count\\[2\\]'"),
        ("Q>=1 [F count]", "expected a condition"),
        ("Q>=1 [done]", "put F, G or X before"),
        ("Q>=1 [F done", "ends too early"),
        ("false => true => false", "add brackets"),
        ("Q>=2 [F done]", "between 0 and 1"),
        ("Q>=1 [F “done”]", "typographic quote"),
        ("qeval(Q=? [F done], ID(4))", "needs 2 by 2"),
        ("qprob(Q=? [F done], PZ)", "not a density matrix"),
        ("Q>=1 [F done]; Q>=1 [F done]", "second formula"),
    ],
)
def test_a_bad_formula_is_an_error_with_its_place(formula, message):
    with pytest.raises(BridgeError, match=message):
        check(COIN, formula)


def test_a_formula_without_q_warns_that_it_is_about_the_start():
    with pytest.warns(BridgeWarning, match="initial state"):
        assert check(COIN, "count = 0")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            model("[] s = 0 -> <<M0>> : (s' = 1) + 0.5 : (s' = 2);"),
            "3:4: this command is not trace preserving.*0.5 to 1.5",
        ),
        (model("[] s = 0 -> 0.9 : (s' = 1);"), "not trace preserving"),
        (model("[] s = 0 -> 1.5 : (s' = 1) + -0.5 : (s' = 2);"), "negative"),
        (model("[] s < 2 -> (s' = 1);\n[] s = 0 -> (s' = 2);"), "4:4: .*line 3 are both enabled where s = 0"),
        (model("[] true -> (s' = s + 1);"), "3:4: 's' becomes 3, outside its range"),
        (
            model("[] s = 0 -> <<HD>> : (s' = 1);\n[] s = 1 -> <<CN>> : (s' = 2);"),
            "4:4: this operator is 4 by 4",
        ),
        (model("[] s = 0 -> HD : (s' = 1);"), "write it as <<matrix>>"),
        (model("[] s = 0 -> (t' = 1);"), "unknown name 't'"),
        (model("", "const int a = b; const int b = a;"), "in terms of itself"),
        (model("[] s = 0 -> (s' = 1)"), "4:1: unexpected 'endmodule'"),
        (to_qpmc(COIN).replace('["q"]', '["q", "r"]'), "opening comment does not fit"),
        (to_qpmc(COIN).replace("format 1", "format 99"), "upgrade"),
    ],
)
def test_a_bad_model_is_an_error_with_its_place(text, message):
    with pytest.raises(BridgeError, match=message):
        check(text, "Q>=1 [G true]")


def test_weights_may_depend_on_the_state():
    text = model(
        "[] n < 3 & !won -> 1/(n + 2) : (won' = true) + 1 - 1/(n + 2) : (n' = n + 1);",
        variables="n: [0..3]; won: bool;",
    )
    assert check(text, "P=? [F won]").value == pytest.approx(3 / 4)


def test_a_qutrit_has_three_dimensions():
    text = model("[] s = 0 -> 0.5 * <<[0,0,1;1,0,0;0,1,0]>> : (s' = 1) + 0.5 : (s' = 2);")
    np.testing.assert_allclose(
        check(text, "qeval(Q=? [F s = 1], |2>_3 <2|_3)").value, np.diag([0.5, 0, 0]), atol=1e-12
    )
    assert check(text, "Q=? [F s > 0]").value.shape == (9, 9)
    text = model("[] s = 0 -> <<|2>_3 <2|_3>> : (s' = 1) + <<ID(3) - |2>_3 <2|_3>> : (s' = 2);")
    assert check(text, "Q<=0.5 [F s = 1]").counterexample.input == "|10>"
    assert check(text, "Q>=<<|2>_3 <2|_3>> [F s = 1]")


def test_modules_synchronise_on_actions():
    text = """qmc
        module a x: [0..1]; [go] x = 0 -> <<HD>> : (x' = 1); endmodule
        module b y: [0..1]; [go] y = 0 -> <<PX>> : (y' = 1); endmodule"""
    np.testing.assert_allclose(
        check(text, "qeval(Q=? [F x = 1 & y = 1], M0)").value, [[0.5, -0.5], [-0.5, 0.5]]
    )


def test_a_model_has_all_qubits_free_unless_told_otherwise():
    text = to_qpmc(EXAMPLES / "grover.quip")
    formula = "Q>=1 [F done & c0 = 1 & c1 = 1]"
    assert not check(text, formula)
    assert check(text, formula, input="001")
    assert outcomes(re.sub("//.*", "", text), input="001").termination == pytest.approx(1)


def test_a_properties_file_is_split_at_semicolons_and_finished_lines():
    text = '// a; comment\n"a;b": Q>=1 [F\n done] // c\nQ>0 [F x] &\n Q<1 [F x]\n'
    text += "  | true; qeval(Q=? [X x], [1, 0; 0, 0])"
    found = entries.entries(Source.of(text))
    assert [(entry.place.line, entry.name, entry.formula) for entry in found] == [
        (2, "a;b", "Q>=1 [F done]"),
        (4, "", "Q>0 [F x] & Q<1 [F x] | true"),
        (6, "", "qeval(Q=? [X x], [1, 0; 0, 0])"),
    ]


@pytest.mark.parametrize(
    "noise", ["0.9*<<ID(2)>> + 0.1*<<PX>>", "0.1*<<3*ID(2), PX>>", "mf2so(0.9*ID(4) + 0.1*kron(PX, PX))"]
)
def test_a_weighted_sum_is_one_channel(noise):
    commands = f"[] s = 0 -> <<PZ>> : (s' = 1); [] s = 1 -> {noise} : (s' = 2);"
    commands += "[] s = 2 -> <<M0>> : (s' = 3) + <<M1>> : true;"
    text = model(commands, variables="s: [0..3];")
    assert [check(text, f"P=? [F s = {n}]").value for n in (2, 3)] == pytest.approx([1, 0.9])


@pytest.mark.parametrize(
    "formula",
    [
        "P=? [F count = 2] / P=? [F count = 3] >= 0.99",
        "P=? [F done] / P=? [F false] <= 0.1",
        "P=? [F done & sqrt(count - 1) >= 0]",
        "P=? [F 1 / s < 0]",
    ],
)
def test_an_undefined_number_is_an_error_and_not_a_verdict(formula):
    with pytest.raises(BridgeError, match="has no value"):
        check(COIN, formula)


def test_a_condition_may_guard_an_undefined_number():
    assert check(
        COIN, "P=? [F done & count > 0 & 1 / count >= 1 & mod(count, pow(2, 1)) = 1]"
    ).value == pytest.approx(0.5)


def test_a_command_that_is_never_enabled_still_blocks_its_action():
    text = "qmc module a x: [0..1]; [go] x = 0 -> (x' = 1); endmodule module b [go] false -> true; endmodule"
    assert check(text, "P=? [F x = 1]").value == 0


def test_options_in_a_properties_file_add_up():
    assert entries.options(Source.of("//@ for-all a\n//@ for-all b")) == {"for_all": "a,b"}
    with pytest.raises(BridgeError, match="2:5: the input is given twice"):
        entries.options(Source.of("//@ input 0\n//@ input 1"))


def test_a_model_read_back_warns_of_a_shadowed_name_too():
    with pytest.warns(BridgeWarning, match="own 's' is called s_"):
        check(to_qpmc(qasm("qubit[2] q; bit[2] s = measure q;")), "Q>=1 [F s = 2]")
