"""Programs at the edge of double precision, where an answer must be right or refused."""

import math

import pytest

from qpmc_bridge import BridgeError, LimitError, check, equivalent, outcomes, probability
from qpmc_bridge.checker import intervals
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.circuit import expressions as ex
from tests.support import qasm


def interval_of(program, formula, **options):
    try:
        return check(qasm(program), formula, **options).interval
    except LimitError as refusal:
        return refusal.interval


def test_a_walk_whose_first_leaks_are_tiny_is_not_called_endless():
    ladder = [f"ctrl({k}) @ x {', '.join(f'q[{j}]' for j in range(k + 1))};" for k in (5, 4, 3, 2, 1)] + [
        "x q[0];"
    ]
    program = f"""qubit[6] q; qubit a; bit b;
        while (!b) {{
          rx(0.08) q[0]; {" ".join(ladder)} rx(0.08) q[0]; {" ".join(reversed(ladder))}
          negctrl(5) @ ctrl @ x q[0], q[1], q[2], q[3], q[4], q[5], a; b = measure a;
        }}"""
    assert interval_of(program, "P=? [F done]", limit={"work": 100_000})[1] == 1


@pytest.mark.parametrize("body", ["rx(20*pi) q;", "h q; p(32*pi) q; h q;", "h q; pow(64) @ p(pi/2) q; h q;"])
def test_rounding_is_no_way_out_of_a_loop(body):
    assert interval_of(f"qubit q; bit b; while (!b) {{ {body} b = measure q; }}", "P=? [F done]")[0] < 1e-28


@pytest.mark.parametrize("body", ["ry(1e-20) q;", "h q; ry(1e-18) q; h q;", "ry(0.5 + 2e-15) q; ry(-0.5) q;"])
def test_a_way_out_below_rounding_is_not_called_closed(body):
    assert interval_of(f"qubit q; bit b; while (!b) {{ {body} b = measure q; }}", "P=? [F done]")[1] == 1


@pytest.mark.parametrize("angle", [1e-2, 1e-4, 1e-6, 1e-7])
def test_two_slow_exits_share_the_runs(angle):
    program = f"""qubit[2] q; bit[2] c;
        while (c == 0) {{
          reset q; h q[0]; cx q[0], q[1]; rz({angle}) q[0]; rx({2 * angle}) q[1]; cx q[0], q[1]; h q[0]; c = measure q;
        }}"""
    first, second = math.sin(angle / 2) ** 2, math.sin(angle) ** 2
    low, high = interval_of(program, "P=? [F done & c = 1]")
    assert low <= first * (1 - second) / (first + second - first * second) <= high
    assert high - low < 1e-9 or angle < 1e-4


@pytest.mark.parametrize("rare", [1e-5, 1e-12, 1e-17])
def test_a_ratio_carries_the_errors_of_its_parts(rare):
    program = f"""qubit r; qubit[2] q; qubit a; bit rare; bit b; bit[2] c;
        ry({2 * math.asin(rare**0.5)}) r; rare = measure r; h q[0]; cx q[0], q[1];
        if (rare) {{ while (!b) {{ h a; b = measure a; }} }}
        c = measure q;"""
    low, high = interval_of(program, "P=? [F done & rare & c = 0] / P=? [F rare]")
    assert low <= 0.5 <= high
    assert high - low < 1e-9 or rare < 1e-5


def test_a_condition_that_never_holds_is_no_basis_for_a_ratio():
    with pytest.raises(BridgeError, match="never holds"):
        probability(qasm("qubit q; h q; h q; bit c = measure q;"), "c", given="c")


@pytest.mark.parametrize(
    ("width", "tolerance", "drift", "spike"), [(7, 1e-2, 8e-3, 1.2), (6, 1e-9, 8e-10, 5e-8)]
)
def test_a_difference_on_one_input_does_not_hide_behind_a_small_one_on_all(width, tolerance, drift, spike):
    controls = "".join("ctrl @ " if at % 2 else "negctrl @ " for at in range(width))
    qubits = ", ".join(f"q[{at}]" for at in range(width))
    first, second = (
        qasm(f"qubit[{width}] q; qubit a; bit b; {gates} b = measure a;")
        for gates in ("ry(pi/2) a;", f"ry(pi/2 + {drift}) a; {controls} ry({-spike}) {qubits}, a;")
    )
    result = equivalent(first, second, ancillas="a", qubits=[], tolerance=tolerance, method="dense")
    assert result.value == pytest.approx(abs(math.sin(drift - spike)) / 2, rel=1e-3)
    assert not result


def test_a_small_difference_on_all_inputs_is_not_summed_over_them():
    first, second = (
        qasm(f"qubit[7] q; h q; cz q[0], q[1]; rz({angle}) q[3];") for angle in (0.5, 0.5 + 1.9e-9)
    )
    assert equivalent(first, second, method="dense").value == pytest.approx(0.95e-9, rel=1e-3)
    assert not equivalent(first, second, method="dense", tolerance=0.9e-9)


@pytest.mark.parametrize("body", ["rx(pi/30) q;", "crz(1) other, q; h other; rx(pi/30) q;"])
def test_branches_merge_when_a_result_is_overwritten(body):
    program = qasm(f"qubit q; qubit other; bit c; for int i in [1:30] {{ {body} c = measure q; }}")
    found = outcomes(program, limit={"memory": "100M"}, method="dense")
    assert found["1"] == pytest.approx((1 - math.cos(math.pi / 30) ** 30) / 2)


def test_a_controlled_phase_on_a_measured_qubit_of_a_mixed_state():
    program = qasm("""qubit[5] q; qubit m; qubit p; qubit z; bit b; bit y; bit[5] c; bit d;
        ry(1) q[0]; ry(1) p; cz q[0], p; reset p;
        h q; for int i in [0:3] { cz q[i], q[i + 1]; }
        h m; h z; b = measure m; y = measure z;
        h p; ctrl(2) @ rz(1) m, p, z; h p; d = measure p; c = measure q;""")
    found = outcomes(program, method="dense")
    assert sum(p for key, p in found.items() if key[0] == "1") == pytest.approx(math.sin(0.25) ** 2 / 2)


def test_a_million_rounds_are_taken_at_once_whatever_the_goal():
    program = qasm("qubit q; bit c; for int i in [1:1000000] { rx(0.001) q; } c = measure q;")
    assert check(program, "P=? [F c]").value == pytest.approx(math.sin(500) ** 2, abs=1e-9)


@pytest.mark.parametrize("end", [2000, 6000])
def test_a_loop_that_a_wide_counter_ends_is_followed(end):
    program = qasm(f"qubit q; bit c; uint n; while (!c) {{ n += 1; if (n == {end}) x q; c = measure q; }}")
    assert probability(program, f"n == {end}") == 1


def test_a_verdict_at_the_very_edge_of_the_tolerance_is_refused():
    program = qasm("qubit q; h q; bit c = measure q;")
    with pytest.raises(LimitError, match=r"(?s)undecided: .* lies in \[0\.4999.*would hold with tolerance="):
        check(program, "Q>=0.5 [F c]", tolerance=1e-17)


def test_arithmetic_on_intervals():
    x, y = ex.Variable("x"), ex.Variable("y")
    x.low = y.low = -math.inf
    x.high = y.high = math.inf
    values = {x: Interval(1, 2, 3), y: Interval(-1, 0.5, 1)}
    assert intervals.evaluate(ex.multiply(x, y), values) == pytest.approx((-3, 1, 3))
    assert intervals.evaluate(ex.function("/", x, y), values) == (-math.inf, 4, math.inf)
    assert intervals.evaluate(ex.function("pow", y, ex.const(2)), values) == pytest.approx((0, 0.25, 1))
    assert intervals.evaluate(ex.less(y, x), values) == (0, 1, 1)
    assert intervals.evaluate(ex.less(y, ex.add(x, 1)), values) == (1, 1, 1)


@pytest.mark.parametrize(
    "body",
    ["reset q; ry(1e-6) q;", "reset q; ry(1e-5) q[0]; cry(1e-5) q[0], q[1]; cry(1e-5) q[1], q[2];"],
)
def test_a_way_out_that_is_a_product_of_small_amplitudes_is_not_called_closed(body):
    program = f"qubit[3] q; bit[3] c; while (c != 7) {{ {body} c = measure q; }}"
    assert interval_of(program, "P=? [F done]")[1] == 1


@pytest.mark.parametrize("body", ["p(3*pi) q;", "rz(0.1 + 0.2) q; rz(0.3) q;", "rz(1e-13) q;"])
def test_a_tiny_phase_opens_no_way_out(body):
    program = f"qubit q; bit b; h q; while (!b) {{ {body} b = measure q; }}"
    assert interval_of(program, "P=? [F done]") == pytest.approx((0.5, 0.5))


def test_the_interval_of_a_verdict_holds_a_tiny_probability():
    low, high = interval_of("qubit q; ry(1e-8) q; bit c = measure q;", "Q>=1 [F done & c]")
    assert low <= 2.5e-17 <= high


def test_idle_qubits_and_bits_do_not_change_the_method():
    counted = qasm("qubit[30] q; bit[30] c; for int i in [1:100000] { rx(0.001) q[0]; } c[0] = measure q[0];")
    assert outcomes(counted, limit={"work": 1000}).method == "dense"
    assert len(outcomes(qasm("qubit[18] q; qubit[15] idle; ry(1) q; bit[18] c = measure q;"))) == 2**18


def test_a_variable_that_does_not_steer_a_loop_is_not_updated_from_a_made_up_value():
    model = """qmc module m
        s : [0..2] init 0; x : [0..2] init 0; y : [1..3] init 2;
        [] s=0 -> <<M0>> : (s'=0) & (x'=y-1) + <<M1>> : (s'=1);
        [] s=1 -> (s'=2) & (y'=x+1);
        [] s=2 -> true;
        endmodule"""
    assert check(model, "P=? [F s=2 & y=1]", input="+").value == pytest.approx(0.5)
