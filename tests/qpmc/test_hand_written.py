"""Hand-written models in the less usual parts of QPMC's language, against closed forms and the real QPMC."""

import cmath

import numpy as np
import pytest

from qpmc_bridge import BridgeError, check
from qpmc_bridge.qpmc.running import external
from tests.support import SHARED, needs_qpmc, needs_shared

DAMP = "const matrix stay = [1, 0; 0, 0.6]; const matrix fall = [0, 0.8; 0, 0];"


def model(commands, before="", variables="s: [0..3];"):
    """The commands start on line 3."""
    return f"qmc {before}\nmodule m {variables}\n{commands}\nendmodule\n"


# A model, an input, and the state with which its runs reach s = 1.
CASES = {
    "the type comes last": (
        "const matrix flip = PX;\nmodule m s: [0..1]; [] s = 0 -> <<flip>> : (s' = 1); [] s = 1 -> true; endmodule qmc",
        "|0>_2 <0|_2",
        np.diag([0, 1]),
    ),
    "prob and rate declare doubles": (
        model(
            "[] s = 0 -> lost : (s' = 2) + kept * <<PX>> : (s' = 1); [] s > 0 -> true;",
            "prob lost = 1/8; rate kept = 0.875;",
        ),
        "|1>_2 <1|_2",
        np.diag([7 / 8, 0]),
    ),
    "a bra is declared as a row": (
        model("[] s = 0 -> <<PZ>> : (s' = 1); [] s > 0 -> true;", "const vector <y|_2 = [0.28, 0.96*i];"),
        "|y>_2 <y|_2",
        np.outer([0.28, 0.96j], [0.28, -0.96j]),
    ),
    "a remainder has its divisor's sign": (
        model(
            "[] s = 0 -> <<PhaseShift(1.0 * mod(9, -7))>> : (s' = mod(5, n) + 2); [] s > 0 -> true;",
            variables="s: [0..1]; n: [-3..-1] init -3;",
        ),
        "[0.5, 0.5; 0.5, 0.5]",
        np.array([[1, cmath.exp(5j)], [cmath.exp(-5j), 1]]) / 2,
    ),
    "a channel is split over commands with one guard": (
        model("[] s = 0 -> <<fall>> : (s' = 1); [] s > 0 -> true; [] s = 0 -> <<stay>> : (s' = 2);", DAMP),
        "|1>_2 <1|_2",
        np.diag([0.64, 0]),
    ),
    "a channel is split over guards that only overlap": (
        model(
            """[] s = 0 & n < 2 -> <<fall>> : (s' = 1);
            [] s = 0 & n = 0 -> <<stay>> : (n' = 1);
            [] s < 1 & n = 1 -> <<stay>> : (n' = 2);
            [] s > 0 | n = 2 -> true;""",
            DAMP,
            "s: [0..1]; n: [0..2];",
        ),
        "|1>_2 <1|_2",
        np.diag([0.64 + 0.36 * 0.64, 0]),
    ),
    "a coin is split over two modules": (
        "qmc global s: [0..2]; module a [] s = 0 -> 0.25 * <<PX>> : (s' = 1); [] s > 0 -> true; endmodule\n"
        "module b [] s = 0 -> 0.75 : (s' = 2); endmodule",
        "|0>_2 <0|_2",
        np.diag([0, 0.25]),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_reader_gives_the_closed_form(name):
    text, rho, expected = CASES[name]
    np.testing.assert_allclose(check(text, f"qeval(Q=? [F (s = 1)], {rho})").value, expected, atol=1e-12)


@needs_qpmc
@pytest.mark.parametrize("name", CASES)
def test_qpmc_gives_the_closed_form(name):
    text, rho, expected = CASES[name]
    queries = [f"qeval(Q=? [F (s = 1)], {rho})"]
    [found] = external.answers(external.run(external.command(None), text, queries, 600), queries)
    np.testing.assert_allclose(found, expected, atol=1e-9)


@needs_shared
@pytest.mark.parametrize("path", sorted(SHARED.glob("faults/qpmc/*.prism")), ids=lambda path: path.stem)
def test_qpmcs_recorded_answers_are_reproduced(path):
    query = path.with_suffix(".props").read_text().strip(";\n")
    [recorded] = external.answers(f"Finished model checking\n{path.with_suffix('.out').read_text()}", [query])
    np.testing.assert_allclose(check(path, query).value, recorded, atol=1e-9)


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        (
            "[] s = 0 -> <<M0>> : (s' = 1);\n[] s = 0 -> 0.5 * <<M1>> : (s' = 2);",
            "3:4: together with the one on line 4, this command is not trace preserving.* 0.5 to 1,",
        ),
        (
            "[] s < 2 -> <<M0>> : (s' = 2);\n[] s = 0 -> <<M1>> : (s' = 1);",
            "3:4: this command is not trace preserving.* 0 to 1,",
        ),
    ],
)
def test_parts_that_do_not_add_up_in_some_state_are_an_error(commands, message):
    with pytest.raises(BridgeError, match=message):
        check(model(commands), "Q>=1 [G true]")


STEP = "[] s = 0 -> (s' = 1);"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (model(STEP) + 'rewards "steps" true : 1; endrewards', "5:1: rewards are not supported"),
        (model(STEP) + "module n = m [s = t] endmodule", "5:10: modules made by renaming are not supported"),
        (model(STEP) + "init s < 2 endinit", "5:1: init blocks are not supported"),
        (model(STEP) + "system m endsystem", "5:1: system blocks are not supported"),
        (model("invariant s < 2 endinvariant"), "3:1: invariants are not supported"),
        (model(STEP, variables="t: clock;"), "2:13: variables of type clock are not supported"),
        (model(STEP, "const int n;"), "1:16: constants with no value are not supported"),
        (model(STEP).replace("qmc", "mdp"), "1:1: models of type mdp are not supported"),
        (model(STEP).replace("qmc", ""), "does not give its type"),
        (model("[] s = 0 -> <<ID(2^3)>> : true;"), r"3:18: a model has no '\^'; write pow"),
    ],
)
def test_what_a_model_may_not_have_is_named(text, message):
    with pytest.raises(BridgeError, match=message):
        check(text, "Q>=1 [G true]")


@pytest.mark.parametrize(
    ("formula", "what"),
    [
        ("R=? [F (s = 1)]", "rewards"),
        ('R{"steps"}<=3 [C<=5]', "rewards"),
        ("S>=0.5 [s = 1]", "long-run probabilities"),
        ("Qmax=? [F (s = 1)]", "minima and maxima"),
        ("filter(forall, Q>=1 [F (s = 1)])", "filters"),
        ("Q=? [F (s = 1) {s = 0}]", "filters"),
        ("Q=? [F (s = 1) given (s = 0)]", "conditions with 'given'"),
        ("Q>=1 [(s = 0) W (s = 1)]", "the path operators W and R"),
        ("Q>=1 [F>=2 (s = 1)]", "lower bounds on the steps"),
        ("Q>=1 [F[2,5] (s = 1)]", "lower bounds on the steps"),
        ("Q>=1 [F (G (s = 1))]", "path formulas inside path formulas"),
        ("Q>=1 [s = 0 U s = 1 U s = 2]", "path formulas inside path formulas"),
    ],
)
def test_what_a_formula_may_not_have_is_named(formula, what):
    with pytest.raises(BridgeError, match=f"<formula>:1:[0-9]+: {what}.* are not supported; "):
        check(model(STEP), formula)
