import numpy as np
import pytest
from qiskit import QuantumCircuit

from qpmc_bridge import check
from tests.support import qasm


def test_the_worst_input_may_be_entangled():
    program = qasm("qubit[3] q; bit[2] c; cx q[0], q[2]; h q[0]; c[0] = measure q[0]; c[1] = measure q[2];")
    result = check(program, "Q<=0.5 [F done & c = 0]", for_all="q[0], q[2]", input="0+0")
    assert result.counterexample.input == "0.707107|0+0> + 0.707107|1+1>"
    assert result.counterexample.probability == pytest.approx(1)
    assert result.inputs == "every state of q[2], q[0], with q[1] in |+>"


@pytest.mark.parametrize("seed", range(5))
def test_replaying_the_printed_input_gives_the_reported_number(seed):
    a, b, c = np.random.default_rng(seed).uniform(0, 3, 3)
    program = qasm(
        f"qubit[3] q; bit c; u3({a}, {b}, {c}) q[0]; cry({b}) q[0], q[2]; crx({c}) q[1], q[2]; c = measure q[2];"
    )
    found = check(program, "Q>=0.99 [F done & c]", for_all=[0, 1]).counterexample
    assert check(program, "P=? [F done & c]", input=found.input).value == pytest.approx(
        found.probability, abs=1e-13
    )


def test_the_run_is_the_likeliest_failing_one_even_where_the_greedy_choice_is_not():
    program = qasm("""qubit q; bit a; bit[2] b;
        ry(2 * arcsin(sqrt(0.4))) q;
        a = measure q;
        if (!a) { h q; b[0] = measure q; h q; b[1] = measure q; }""")
    run = check(program, "Q>=1 [F done & b = 3]").counterexample.run
    assert run.probability == pytest.approx(0.4)
    assert [(step.place.line, step.measured) for step in run.steps] == [(3, ""), (4, "a = 1"), (5, "")]
    assert "(no)" in str(run.steps[-1])


def test_a_rare_failure_among_many_outcomes_is_found():
    circuit = QuantumCircuit(14)
    circuit.h(range(14))
    circuit.measure_all()
    found = check(circuit, "Q>=1 [F done & meas != 12345]").counterexample
    assert found.run.probability == pytest.approx(2**-14)
    assert int("".join(step.measured[-1] for step in found.run.steps if step.measured)[::-1], 2) == 12345


def test_the_bound_to_blame_is_named():
    found = check(qasm("qubit q; bit c = measure q;"), "Q>=1 [F done] & Q>=1 [F c]").counterexample
    assert found.explanation == "has probability 0, but it must be >= 1 for Q>=1 [F c]"


def test_a_value_is_neither_true_nor_false():
    with pytest.raises(TypeError, match=r"use \.value"):
        bool(check(qasm("qubit q;"), "P=? [F done]"))


def test_one_step_is_one_operation():
    program = qasm("qubit[2] q; bit c; x q; c = measure q[0]; if (c) x q[1];")
    assert check(program, "Q>=1 [F<=3 c] & Q<=0 [F<=2 c] & Q>=1 [F<=4 done] & Q>=1 [G<=3 !done]")


def test_a_nested_bound_covers_every_state_of_the_qubits():
    program = qasm("qubit q; bit a; bit b; a = measure q; b = measure q;")
    assert check(program, "Q>=1 [F done & !b]")
    assert not check(program, "Q>=1 [X Q>=1 [F done & !b]]")
    assert check(program, "Q>=1 [!done U Q>=1 [G !b]]")


def test_a_vector_input_replays_too():
    program = qasm("qubit[2] q; bit[2] c; h q[0]; cx q[0], q[1]; c = measure q;")
    found = check(program, "Q>=1 [F done & c = 0]", input=np.array([1, 2j, 3, 0.7]) * 1e-8).counterexample
    assert check(program, "P=? [F done & c = 0]", input=found.input).value == pytest.approx(
        found.probability, abs=1e-13
    )
