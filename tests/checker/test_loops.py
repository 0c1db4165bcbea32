import itertools
import math

import numpy as np
import pytest
import scipy.linalg

from qpmc_bridge import BridgeError, BridgeWarning, LimitError, check, expected_ops, outcomes, probability
from tests.support import assert_same_distribution, qasm


def slow_loop(angle, extra=""):
    return qasm(f"""qubit coin; qubit data; bit[2] c; int tries;
        while (!c[0]) {{ x data; reset coin; ry({angle}) coin; c[0] = measure coin; {extra} }}
        c[1] = measure data;""")


@pytest.mark.parametrize("angle", [1.0, 2e-3, 2e-5, 2e-7, 2e-9])
def test_a_slow_loop_is_solved_and_a_counter_that_nothing_reads_is_no_obstacle(angle):
    odd = 1 / (2 - math.sin(angle / 2) ** 2)
    assert_same_distribution(outcomes(slow_loop(angle, "tries += 1;")), {"11": odd, "01": 1 - odd}, 1e-11)


def test_a_counter_that_is_read_is_followed_until_the_mass_is_gone():
    p = math.sin(0.5) ** 2
    assert check(slow_loop(1.0, "tries += 1;"), "P=? [F done & tries > 3]").value == pytest.approx(
        (1 - p) ** 3, abs=1e-12
    )


def test_a_counter_that_is_read_in_a_slow_loop_is_refused_by_name():
    with pytest.raises(BridgeError, match=r"<text>:3:.*'tries'.*limit={'states': N}"):
        check(slow_loop(2e-3, "tries += 1;"), "P=? [F done & tries > 3]", limit={"states": 2000})


def test_mass_below_the_tolerance_may_be_left_at_the_limit_but_not_silently():
    with pytest.warns(BridgeWarning, match="left out"):
        assert check(slow_loop(math.pi / 2, "tries += 1;"), "Q>=1 [F done & tries > 0]", limit={"states": 40})


def test_a_loop_too_slow_for_the_tolerance_is_refused_and_not_guessed():
    program = qasm("""qubit coin; qubit data; bit c; h data;
        while (!c) { reset coin; ry(2e-6) coin; cry(2e-6) data, coin; c = measure coin; }""")
    with pytest.raises(BridgeError, match="too many to solve within the tolerance"):
        check(program, "qeval(Q=? [F done])")
    assert outcomes(program, tolerance=1e-2).termination == pytest.approx(1, abs=1e-2)


DARK = qasm("qubit flag; qubit data; bit c; while (!c) { h data; ch data, flag; h data; c = measure flag; }")


def test_a_dark_state_never_leaves():
    assert outcomes(DARK).termination == pytest.approx(0.5, abs=1e-12)
    found = check(DARK, "Q>0 [F done]", for_all="data").counterexample
    assert (found.input, found.probability) == ("|+0>", 0)
    assert found.run.ending.endswith("for ever")
    assert check(DARK, "Q=1 [G !done]", input="+0")


def test_a_state_that_rotates_for_ever_has_a_probability_but_no_final_state():
    program = qasm("qubit q; bit c; while (true) { rx(1) q; }")
    assert outcomes(program).termination == 0
    assert check(program, "P=? [G !done]").value == 1
    with pytest.raises(BridgeError, match="never end"):
        check(program, "qeval(Q=? [G !done])")


def test_gamblers_ruin():
    program = qasm("""qubit q; bit c; uint[6] money = 10;
        while (money > 0 && money < 40) { reset q; h q; c = measure q; if (c) money += 1; else money -= 1; }""")
    assert check(program, "P=? [F money = 40]").value == pytest.approx(1 / 4, abs=1e-10)


def test_a_slow_loop_beside_many_entangled_qubits():
    program = qasm("""qubit coin; qubit[16] q; bit c; bit[16] r;
        h q[0]; for int i in [1:15] cx q[0], q[i];
        while (!c) { x q[0]; reset coin; ry(0.002) coin; c = measure coin; }
        r = measure q;""")
    odd = 1 / (2 - math.sin(0.001) ** 2)
    expected = {"0" * 15 + "1": odd, "1" * 15 + "0": odd, "0" * 16: 1 - odd, "1" * 16: 1 - odd}
    assert_same_distribution(
        outcomes(program, limit={"memory": "200M"}), {f"{k} 1": p / 2 for k, p in expected.items()}
    )


def repeated(count):
    return f"""Inputs: 0:Qbit
Subroutine(x{count})["turn", shape "Q"] (0) -> (0)
QMeas(0)
Outputs: 0:Cbit

Subroutine: "turn"
Shape: "Q"
Controllable: yes
Inputs: 0:Qbit
QGate["H"](0)
QRot["exp(-i%Z)",1.0e-3](0)
QGate["H"](0)
Outputs: 0:Qbit
"""


@pytest.mark.parametrize("count", [5, 1000, 1_000_000])
def test_a_counted_loop_of_any_length(count):
    assert outcomes(repeated(count))["1"] == pytest.approx(np.sin(count * 1e-3) ** 2, abs=1e-9)


def test_rounding_over_very_many_rounds_is_refused_unless_the_tolerance_allows_for_it():
    with pytest.raises(BridgeError, match="(?s)rounding in the gates adds up.*tolerance=[12]e-07"):
        outcomes(repeated(160_000_400))
    found = outcomes(repeated(160_000_400), tolerance=2e-7)
    assert found["1"] == pytest.approx(np.sin(160_000.4) ** 2, abs=found.error_bound)


@pytest.mark.parametrize("angle", [1e-4, 1e-6, 5e-7, 3e-7, 1e-7])
@pytest.mark.parametrize(
    "body",
    [
        "while (!c) { cry(ANGLE) a, t; c = measure t; }",
        "d = measure a; while (!c) { ry(ANGLE) t; if (d) ry(ANGLE) t; c = measure t; }",
        "d = measure a; while (!c) { if (d) ry(ANGLE) t; c = measure t; }",
    ],
)
def test_slow_modes_that_rounding_would_merge_are_refused(body, angle):
    with pytest.raises(BridgeError, match="too many to solve"):
        outcomes(qasm(f"qubit a; qubit t; bit c; bit d; h a; {body.replace('ANGLE', str(angle))}"))


def test_an_endless_branch_that_stirs_many_qubits():
    program = qasm("""qubit f; qubit[7] q; bit c; bit[7] r; h f; c = measure f;
        while (c) { for int i in [0:5] { crx(1 + i) f, q[i]; ccx f, q[i], q[i + 1]; } c = measure f; }
        r = measure q;""")
    assert outcomes(program) == {"0000000 0": pytest.approx(0.5)}


def stirring_loop(width, layers, chance):
    """The data is stirred until a coin of its own ends the loop."""
    from qiskit import QuantumCircuit, qasm3

    body = QuantumCircuit(width)
    for layer, qubit in itertools.product(range(layers), range(width)):
        body.ry(0.4 + 0.3 * qubit + layer, qubit), body.t(qubit), body.cx(qubit, (qubit + 1) % width)
    gates = "".join(qasm3.dumps(body).splitlines()[3:])
    coin = f"reset a; ry({2 * math.asin(math.sqrt(chance))}) a; f = measure a;"
    return (
        body,
        f"qubit a; qubit[{width}] q; bit f; bit[{width}] c; while (!f) {{ {gates} {coin} }} c = measure q;",
    )


@pytest.mark.frameworks
@pytest.mark.parametrize(
    ("width", "layers", "chance"), [(6, 1, 0.03), (6, 1, 1e-4), (4, 16, 1e-4), (8, 2, 1e-3)]
)
def test_a_retry_loop_that_stirs_many_qubits_is_the_geometric_sum(width, layers, chance):
    from qiskit.quantum_info import Operator

    body, text = stirring_loop(width, layers, chance)
    triangle, vectors = scipy.linalg.schur(Operator(body).data, output="complex")
    turns = np.outer(triangle.diagonal(), triangle.diagonal().conj())
    visits = np.outer(vectors[0].conj(), vectors[0]) * chance * turns / (1 - (1 - chance) * turns)
    wanted = np.einsum("ki,ij,kj->k", vectors, visits, vectors.conj()).real
    assert_same_distribution(outcomes(qasm(text)), {f"{key:0{width}b} 1": p for key, p in enumerate(wanted)})


@pytest.mark.frameworks
def test_a_loop_that_the_solver_cannot_finish_is_iterated():
    """A weak measurement of the data makes the round no single matrix."""
    from qiskit.quantum_info import Operator

    body, text = stirring_loop(5, 1, 0.03)
    mixed = text.replace("reset a;", "reset a; ry(0.1) a; cz a, q[0]; reset a;")
    unitary, signs, flip = Operator(body).data, np.tile([1, -1], 16), math.sin(0.05) ** 2
    rho, wanted = np.diag(np.eye(32)[0]), np.zeros(32)
    for _ in range(1200):
        rho = unitary @ rho @ unitary.conj().T
        rho = (1 - flip) * rho + flip * rho * np.outer(signs, signs)
        rho, wanted = 0.97 * rho, wanted + 0.03 * rho.diagonal().real
    found = outcomes(qasm(mixed), limit={"work": 100_000})
    assert_same_distribution(found, {f"{key:05b} 1": p for key, p in enumerate(wanted)})
    with pytest.raises(LimitError, match="is still in this loop.*work limit") as refusal:
        outcomes(qasm(mixed), limit={"work": 1000})
    assert "too many to solve" not in str(refusal.value)


@pytest.mark.parametrize("bits", [3, 5, 7])
def test_an_absorbing_walk_follows_its_recurrence(bits):
    steps = [
        f"{kind}({n + 1}) @ x coin, {''.join(f'p[{m}], ' for m in range(n))}p[{n}];"
        for kind in ("ctrl", "negctrl")
        for n in reversed(range(bits))
    ]
    look = f"negctrl({bits}) @ x {''.join(f'p[{n}], ' for n in range(bits))}a; stop = measure a;"
    declared = f"qubit coin; qubit[{bits}] p; qubit a; bit stop; bit side; x p[0];"
    program = qasm(f"{declared} while (!stop) {{ h coin; {' '.join(steps)} {look} }} side = measure coin;")
    left = 0
    for _ in range(2**bits - 1):
        left = (1 + 2 * left) / (2 + 2 * left)
    assert probability(program, "side == 0") == pytest.approx(left, abs=1e-10)


def test_a_counter_that_must_pass_the_limit_on_states_is_refused():
    program = qasm("qubit q; bit c; uint[64] n; while (n < 10**11) { h q; c = measure q; if (c) n += 1; }")
    with pytest.raises(LimitError, match="'n' a counter"):
        outcomes(program)


@pytest.mark.parametrize(
    ("body", "count"),
    [
        ("if (!c) { h q; t q; c = measure q; } z q;", 2),
        ("if (!c) { ry(0.4) q; t q; c = measure q; } z q;", 1 / math.sin(0.2) ** 2),
        ("c = measure q; if (!c) { t q; h q; } z q;", 2),
        ("c = measure q; if (c) t q; h q; z q;", math.inf),
        ("c = measure q; if (c) t q; z q;", 0),
    ],
)
def test_an_endless_loop_may_stop_running_an_operation(body, count):
    counts = expected_ops(qasm(f"qubit q; bit c; while (true) {{ {body} }}"))
    assert (counts["t"], counts["z"]) == (pytest.approx(count, abs=1e-9), math.inf)


def test_a_quick_exit_does_not_hide_one_that_is_too_slow_to_follow():
    """Going round by round would end in the refusal of the work limit instead."""
    program = 'include "stdgates.inc"; qubit s; qubit a; bit f; h s; '
    program += "while (!f) { reset a; cry(1) s, a; ry(2e-8) a; f = measure a; }"
    with pytest.raises(LimitError) as refusal:
        outcomes(program)
    assert "work limit" not in str(refusal.value)
