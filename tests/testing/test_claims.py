"""Claims as users make them, in each format."""

import inspect
import io
import json
import math

import cirq
import numpy as np
import openqasm3
import pytest
from qiskit import QuantumCircuit, QuantumRegister, qasm2, qpy, transpile
from qiskit.quantum_info import Operator, Pauli, PauliList, Statevector, random_clifford, random_statevector
from qiskit.synthesis import adder_ripple_c04
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error

import qpmc_bridge as qb
from qpmc_bridge import BridgeError, claim
from qpmc_bridge.testing import assert_claims, assert_computes
from tests.checker.test_entanglement import ghz, holds, with_claim
from tests.support import bridge

HEADER = 'include "stdgates.inc";\n'


def failure(source, **options):
    with pytest.raises(AssertionError) as caught:
        assert_claims(source, **options)
    return str(caught.value)


def line_above():
    return f"test_claims.py:{inspect.currentframe().f_back.f_lineno - 1}: claim"


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ({"state": "+1"}, {"state": "1+"}),
        ({"state": "|01> + |11>"}, {"state": "|10> + |11>"}),
        ({"state": [0, 1, 0, 1]}, {"state": [0, 0, 1, 1]}),
        ({"stabilizers": ["-IZ", "XI"]}, {"stabilizers": "-ZI"}),
        ({"where": "value % 2 == 1"}, {"where": "value >= 2"}),
    ],
)
def test_the_listed_qubits_read_in_the_frameworks_order(true, false):
    circuit = QuantumCircuit(3)
    circuit.x(2), circuit.h(0)
    assert holds(with_claim(circuit, [2, 0], **true))
    assert holds(with_claim(circuit, [2, 0], **true), order="big")
    assert not holds(with_claim(circuit, [2, 0], **false))
    a, b = cirq.LineQubit.range(2)
    in_cirq = cirq.Circuit(cirq.X(a), cirq.H(b))
    assert holds(with_claim(in_cirq, [b, a], **true))
    assert not holds(with_claim(in_cirq, [b, a], **false))


def test_qiskits_objects_keep_their_own_order():
    a, b = cirq.LineQubit.range(2)
    assert holds(with_claim(cirq.Circuit(cirq.X(a)), [a, b], state=Statevector.from_label("01")))
    assert holds(with_claim(ghz(2), [0, 1], stabilizers=[Pauli("-YY")]))


@pytest.mark.parametrize(
    "on_the_first",
    [Pauli("-IZ"), PauliList(["-IZ", "ZI"]), [Pauli("-IZ")], cirq.DensePauliString("ZI", coefficient=-1)],
)
def test_a_pauli_objects_qubit_0_is_the_first_that_is_listed(on_the_first):
    a, b = cirq.LineQubit.range(2)
    in_qiskit = QuantumCircuit(2)
    in_qiskit.x(0)
    for circuit in in_qiskit, cirq.Circuit(cirq.X(a), cirq.I(b)):
        assert holds(with_claim(circuit, [0, 1], stabilizers=on_the_first))
        assert not holds(with_claim(circuit, [1, 0], stabilizers=on_the_first))


def test_a_long_pauli_is_read_whole():
    assert holds(with_claim(ghz(60), range(60), stabilizers=Pauli("X" * 60)))


@pytest.mark.parametrize("where", ["value == 1  # ask me@home", "value < 2  # a bit\n and value == 1"])
def test_a_comment_hides_no_part_of_a_condition(where):
    assert not holds(with_claim(QuantumCircuit(1), 0, where=where))


@pytest.mark.parametrize("name", ["<ipython-input-3-ab>", "/a b@c.py", "/\udcff.py"])
def test_any_file_can_make_a_claim(name):
    circuit = QuantumCircuit(1)
    exec(compile("claim(circuit, 0, '1')", name, "exec"), {"claim": claim, "circuit": circuit})
    assert failure(circuit).startswith(f"FAILS: {name[:1]}")


def test_qubits_may_be_registers_names_and_positions():
    data, spare = QuantumRegister(2, "data"), QuantumRegister(1, "spare")
    circuit = QuantumCircuit(data, spare)
    circuit.x(spare)
    for qubits in [data, spare], "data,spare", "all", [data[0], "data[1]", -1], range(3):
        assert holds(with_claim(circuit, qubits, state="100"))


def test_a_failure_names_its_line_the_last_claim_that_held_the_input_and_the_state():
    circuit = QuantumCircuit(3)
    claim(circuit, 2, "0")
    circuit.ccx(0, 1, 2), circuit.z(2), circuit.ccx(0, 1, 2)
    claim(circuit, 2, "0")
    held = line_above()
    circuit.ccx(0, 1, 2)
    claim(circuit, 2, "0")
    failed = line_above()
    claim(circuit, 2, "1")
    text = failure(circuit, for_all=[0, 1])
    assert failed in text.splitlines()[0]
    assert held in text.partition("the last claim that held")[2]
    assert "input |011>" in text
    assert "found on q[2]: |1>" in text


def test_the_state_is_that_of_a_run_which_fails():
    circuit = QuantumCircuit(3, 2)
    circuit.h([0, 1]), circuit.cx(1, 2), circuit.cx(0, 1), circuit.h(0), circuit.measure([0, 1], [0, 1])
    with circuit.if_test((1, 1)):
        circuit.x(2)
    text = failure(with_claim(circuit, 2, state="+"))
    assert "probability 0.5\n" in text
    assert "found on q[2]: 0.707107|0> - 0.707107|1>" in text
    assert "c[0] = 1" in text


def test_in_a_loop_the_claim_that_fails_first_is_named():
    text = failure(
        HEADER
        + """qubit[2] q; bit c; uint[2] n = 0;
        while (!c) {
            //@ claim q[1]: 0
            if (n == 2) x q[1];
            //@ claim q[1]: where value == 0
            h q[0]; c = measure q[0]; n += 1;
        }"""
    )
    assert text.startswith("FAILS: <text>:6:")
    assert "in pass 3, found on q[1]: |1>" in text
    assert "held is at <text>:4:" in text


def test_a_claim_in_a_branch_binds_only_the_runs_that_take_it():
    circuit = ghz(2, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)) as otherwise:
        claim(circuit, 1, "1")
    with otherwise:
        claim(circuit, 1, "0")
    assert holds(circuit)
    assert not holds(with_claim(circuit, 1, state="0"))


def test_a_condition_in_a_loop_leaves_a_superposition_whole():
    circuit = QuantumCircuit(3)
    with circuit.for_loop(range(3)):
        circuit.h([0, 1])
        claim(circuit, [0, 1, 2], where="value != 5")
        circuit.h([0, 1])
        claim(circuit, [0, 1, 2], where="value in (0, 7)")
    assert holds(circuit)


@pytest.mark.parametrize("rounds", ["in Python", "unrolled", "counted"])
def test_testing_often_does_not_hide_a_slow_drift(rounds):
    """With a test after each of 50 steps, only 5% of the runs ever leave |0>."""
    circuit = QuantumCircuit(1)
    if rounds == "in Python":
        for _ in range(50):
            circuit.rx(math.pi / 50, 0)
            claim(circuit, 0, "0")
    else:
        with circuit.for_loop(range(50)) as index:
            circuit.rx(math.pi / 50 + (1e-12 * index if rounds == "unrolled" else 0), 0)
            claim(circuit, 0, "0")
    assert not holds(circuit, tolerance=0.1)


def test_under_noise_the_tolerance_bounds_the_infidelity():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.04, 2), "cx")
    circuit = ghz(2)
    for _ in range(3):
        claim(circuit, [0, 1], "|00> + |11>")
    assert holds(circuit, noise=noise, tolerance=0.0301)
    assert "probability 0.03\n" in failure(circuit, noise=noise, tolerance=0.0299)


def test_a_wide_state_is_proved_and_a_wrong_sign_is_shown():
    state = f"|{'0' * 100}> + |{'1' * 100}>"
    products = ["X" * 100, *("I" * at + "ZZ" + "I" * (98 - at) for at in range(99))]
    circuit = ghz(100)
    claim(circuit, range(100), where="value in (0, 2**100 - 1)")
    assert holds(with_claim(with_claim(circuit, range(100), state=state), range(100), stabilizers=products))
    circuit.z(17)
    assert f"0.707107|{'0' * 100}> - 0.707107|1" in failure(with_claim(circuit, range(100), state=state))
    assert f"in which {'X' * 100} is -1" in failure(with_claim(circuit, range(100), stabilizers=products))


def test_a_wide_adders_ancilla_is_clean_for_all_inputs_until_a_gate_is_dropped():
    adder = adder_ripple_c04(64, kind="half").decompose()
    assert holds(with_claim(adder, "help", state="0"), for_all="a,b")
    del adder.data[-2]
    text = failure(broken := with_claim(adder, "help", state="0"), for_all="a,b")
    assert not holds(broken, input=text.partition("counterexample: input ")[2].split()[0])


@pytest.mark.parametrize("is_right", [True, False])
def test_wide_branches_and_loops(is_right):
    clifford, circuit = random_clifford(40, seed=1), QuantumCircuit(41, 1)
    circuit.compose(clifford.to_circuit(), range(40), inplace=True)
    circuit.h(40), circuit.measure(40, 0)
    with circuit.if_test((0, 1)):
        claim(circuit, range(40), stabilizers=clifford.to_labels(mode="S" if is_right else "D"))
    claim(circuit, 40, where="value < 2")
    assert holds(circuit) == is_right

    retries = QuantumCircuit(36, 18)
    for at in range(18):
        data, flag = 2 * at, 2 * at + 1
        retries.h(data)
        with retries.while_loop((at, 0)):
            retries.reset(flag), retries.h(flag), retries.t(flag), retries.cx(flag, data)
            claim(retries, data, "+")
            retries.measure(flag, at)
            if at == 17 and not is_right:
                retries.s(data)
    assert holds(retries) == is_right


def claimed_circuit():
    circuit = QuantumCircuit(4, 2)
    circuit.h(0), circuit.cx(0, 3), circuit.x(1), circuit.cx(1, 3), circuit.cx(0, 2), circuit.cx(0, 2)
    plain = circuit.copy()
    claim(circuit, [3, 1, 0], "|011> + |110>")
    claim(circuit, 0, entangled_with=3)
    for each in circuit, plain:
        each.measure([0, 3], [0, 1])
    claim(circuit, 3, separable=True)
    return circuit, plain


@pytest.mark.parametrize("level", range(4))
def test_claims_survive_transpiling_and_qpy(level):
    circuit, plain = claimed_circuit()
    options = {
        "coupling_map": CouplingMap.from_line(6),
        "basis_gates": ["rz", "sx", "cz"],
        "seed_transpiler": level,
    }
    for is_right, source in (True, circuit), (False, with_claim(circuit, [1, 2], state="10")):
        compiled, saved = transpile(source, optimization_level=level, **options), io.BytesIO()
        qpy.dump(compiled, saved)
        assert holds(compiled) == holds(saved.getvalue()) == is_right
        assert qb.equivalent(compiled, plain, qubits=[], ancillas="all")


def test_a_long_vector_survives_qpy():
    state, circuit, saved = random_statevector(2**11, seed=1), QuantumCircuit(11), io.BytesIO()
    circuit.initialize(state)
    qpy.dump(with_claim(circuit, range(11), state=state), saved)
    assert holds(saved.getvalue())
    assert "barrier" not in qb.expected_ops(with_claim(QuantumCircuit(11), range(11), state=state))


def test_qiskit_and_other_questions_ignore_claims():
    circuit, plain = claimed_circuit()
    claim(circuit, 1, "0")
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(pauli_error([("X", 0.1), ("I", 0.9)]), ["x", "measure"])
    assert set(AerSimulator().run(circuit, shots=99, seed_simulator=1).result().get_counts()) == {"01", "10"}
    assert qb.outcomes(circuit, noise=noise) == pytest.approx(qb.outcomes(plain, noise=noise))
    assert qb.expected_ops(circuit) == qb.expected_ops(plain)
    assert qb.equivalent(circuit, plain)
    for style in "compact", "paper":
        assert qb.equivalent(qb.to_qpmc(circuit, style=style), plain)
    bell = with_claim(ghz(2), 0, state="1")
    assert Operator(bell) == Operator(ghz(2))
    assert "claim q[0]: 1" in str(qb.show(bell))
    assert qb.equivalent(bell.to_instruction().inverse(annotated=True).base_op.definition, ghz(2))
    adder = with_claim(adder_ripple_c04(3, kind="half"), "help", state="1")
    assert_computes(adder, "a + b", inputs=["a", "b"], outputs="b,cout")


def test_cirq_and_other_questions_ignore_claims():
    a, b = cirq.LineQubit.range(2)
    plain = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b))
    circuit, noise = with_claim(plain, [a, b], stabilizers=["XX", "ZZ"]), cirq.depolarize(0.1)
    assert np.allclose(cirq.unitary(circuit), cirq.unitary(plain))
    rho = cirq.final_density_matrix(plain, noise=noise)
    assert np.allclose(cirq.final_density_matrix(circuit, noise=noise), rho, atol=1e-6)
    infidelity = 1 - (rho[0, 0] + rho[3, 3] + 2 * rho[0, 3]).real / 2
    for each in circuit, plain:
        each.append(cirq.measure(a, b, key="m"))
    assert set(cirq.Simulator(seed=1).run(circuit, repetitions=50).histogram(key="m")) == {0, 3}
    assert qb.outcomes(circuit, noise=noise) == pytest.approx(qb.outcomes(plain, noise=noise))
    assert qb.expected_ops(circuit) == qb.expected_ops(plain)
    assert holds(cirq.to_json(circuit))
    assert holds(circuit, noise=noise, tolerance=infidelity + 1e-4)
    assert not holds(circuit, noise=noise, tolerance=infidelity - 1e-4)


def test_no_measurement_slides_before_a_claim_about_entanglement():
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b), cirq.X(a), cirq.X(a))
    claim(circuit, a, separable=True)
    circuit.append(cirq.measure(b))
    assert not holds(circuit)


def test_a_claim_in_a_cirq_subcircuit_moves_with_its_qubits():
    a, b, c = cirq.LineQubit.range(3)
    body = with_claim(cirq.Circuit(cirq.X(a)), a, state="1")
    call = cirq.CircuitOperation(body.freeze()).with_qubits(b)
    assert holds(cirq.Circuit(call, cirq.I(c)))
    assert "in pass 2" in failure(cirq.Circuit(call.repeat(2)))


def test_other_tools_skip_openqasms_claims():
    text = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'
    text += "h q[0]; cx q[0], q[1]; //@ claim q: |00> + |11>\nx q[0];\n"
    assert len(qasm2.loads(text)) == 3
    assert len(openqasm3.parse(text.replace("2.0", "3.0")).statements) == 5
    assert holds(text)
    assert not holds(text + "//@ claim q: stabilizers ZZ")


def test_openqasms_claims_take_slices_variables_and_arguments():
    program = (
        HEADER
        + """qubit[4] q;
        def flip(qubit a) {
            x a;
            //@ claim a: 1
        }
        for int i in [0:1] {
            flip(q[i]);
            //@ claim q[i], q[i + 1]: 01
        }
        //@ claim q[1:2], q[{0, 3}]: 0101
        h q[2]; cx q[2], q[3];
        //@ claim q[0], q[2]: entangled_with q[3], q[1]
        """
    )
    assert holds(program)
    assert failure(program + "flip(q[1]);").startswith("FAILS: <text>:5: claim q[1]: 1")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bit c; if (c)\n//@ claim q: 00\nx q;", "4:1: a claim must stand between two statements"),
        ("bit c; if (c) x q;\n//@ claim q: 00\nelse y q;", "4:1: a claim must stand between two statements"),
        ("for int i in {0, 1}\n//@ claim q: 00\nx q;", "4:1: a claim must stand between two statements"),
        ("gate g a {\n//@ claim a: 0\n}", "4:1: a gate cannot hold a claim"),
        ("//@ claim q 00", "3:1: a claim reads as in"),
        ("//@ claim r: 00", "3:1: .*'r'"),
        ("//@ claim q: 000", "3:1: the state has 3 qubits, but the claim has 2"),
        ("//@ claim q, q[0]: 000", r"3:1: qubit q\[0\] is named twice"),
        ("//@ claim q: where valeu < 3", "3:1: .*did you mean 'value'"),
        ("//@ claim q: separable q", "3:1: 'separable' takes nothing"),
        ("// claim q: 00", "the program has no claim"),
    ],
)
def test_a_bad_claim_in_openqasm_is_an_error_with_its_place(text, cause):
    with pytest.raises(BridgeError, match=cause):
        assert_claims(f"{HEADER}qubit[2] q;\n{text}")


@pytest.mark.parametrize(
    ("qubits", "statement", "cause"),
    [
        (0, {}, "exactly one"),
        (0, {"state": "0", "separable": True}, "exactly one"),
        ([], {"state": "0"}, "at least one qubit"),
        ([0, 0], {"state": "00"}, "named twice"),
        (0, {"entangled_with": [0, 1]}, "named twice"),
        (7, {"state": "0"}, "no qubit '7'"),
        (QuantumRegister(1, "other"), {"state": "0"}, "no qubit of this circuit"),
        (0, {"state": "00"}, "has 2 qubits"),
        (0, {"state": "|0> - |0>"}, "length 0"),
        (0, {"state": np.eye(2) / 2}, "must be pure"),
        (0, {"where": "value + 1"}, "is a number"),
        (0, {"where": lambda value: value}, "as text"),
        (0, {"stabilizers": []}, "no stabilizer"),
        (0, {"separable": [1]}, "is True or left out"),
        (0, {"state": [10**400, 0]}, "must be pure"),
        (np.array(7), {"state": "0"}, "no qubit '7'"),
    ],
)
def test_a_bad_claim_is_refused_at_its_line_and_leaves_the_circuit_alone(qubits, statement, cause):
    circuit = QuantumCircuit(2)
    with pytest.raises(BridgeError, match=rf"test_claims\.py:\d+: .*{cause}"):
        claim(circuit, qubits, **statement)
    assert not circuit.data


def test_a_loaded_circuit_keeps_its_claims():
    assert not holds(qb.load(with_claim(ghz(2), 0, state="0")))


def test_the_model_can_hold_the_tests():
    circuit = ghz(2, 2)
    claim(circuit, [0, 1], where="value in (0, 3)")
    claim(circuit, [0, 1], "|00> + |11>")
    circuit.cx(0, 1), circuit.h(0), circuit.measure([0, 1], [0, 1])
    model = circuit.to_qpmc(claims=True)
    assert "assertion_failed" not in qb.to_qpmc(circuit).partition("module")[2]
    assert qb.check(model, "Q>=1 [F done & c = 0]", input="00")
    assert qb.check(model, "P=? [F assertion_failed]", input="0+").value == pytest.approx(0.5)
    with pytest.warns(qb.BridgeWarning, match="cannot test 'separable'"):
        with_claim(circuit, 0, separable=True).to_qpmc(claims=True)
    with pytest.raises(BridgeError, match="has no claim"):
        ghz(2).to_qpmc(claims=True)
    with pytest.raises(BridgeError, match="all its claims are about entanglement"):
        with_claim(ghz(2), 0, separable=True).to_qpmc(claims=True)


def test_the_command_checks_a_files_claims(tmp_path):
    path = tmp_path / "copy.qasm"
    path.write_text(f"{HEADER}qubit a; qubit b;\ncx a, b;\n//@ claim b: 0\n")
    passed, failed = bridge("check", path), bridge("check", path, "--for-all", "a", "--json")
    assert (passed.returncode, failed.returncode) == (0, 1)
    assert "holds: the claim of" in passed.stdout
    assert json.loads(failed.stdout)["claims"]["counterexample"]["input"] == "|01>"
    model = bridge("from-qasm", path, "--claims").stdout
    assert not qb.check(model, "Q<=0 [F assertion_failed]")


@pytest.mark.parametrize(
    "text", ["// @claim q: 1", "//@ Claim q: 1", "/*@ claim q: 1 */", "@mine //@ claim q: 1"]
)
def test_what_is_almost_a_claim_gets_a_warning(text):
    with pytest.warns(qb.BridgeWarning, match="3:1: warning: this is not checked"):
        qb.load(f"{HEADER}qubit q;\n{text}\nx q;")


def test_a_claim_between_two_calls_is_not_passed_over():
    calls = HEADER + "def f(qubit a) {\n//@ claim a: 0\n}\nqubit q; f(q); x q;\n//@ claim q: %s\nf(q);"
    assert "the last claim that held is at <text>:6:" in failure(calls % 1)
    assert failure(calls % 0).startswith("FAILS: <text>:6:")


def test_a_report_does_not_guess_the_pass_that_fails():
    rounds = "for int i in [0:2] {\n//@ claim q: where value < 2\ncx q[0], q[1]; x q[0];\n}"
    assert "no claim comes before it" not in failure(f"{HEADER}qubit[20] q;\n{rounds}")
    text = failure(f"{HEADER}qubit[20] q;\n//@ claim q[0]: 0\n{rounds}")
    assert "held before its first pass is at <text>:3:" in text


@pytest.mark.parametrize(("body", "state"), [("x in;", 1), (" ", 0)])
def test_a_gate_with_a_qubit_named_in_is_no_loop(body, state):
    start = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[1];'
    assert holds(f"{start} gate g in {{{body}}}\n//@ claim q: 0\ng q;\n//@ claim q: {state}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("qubit[2] q; x q[0];\n//@claim q 01\n", "a claim reads as in"),
        ("qubit[2] q; x q[0];\n//@ claim r: 0\n", "'r' is not declared"),
        ("qubit[2] q; for int i in {0}\n//@ claim q: 00\nx q[i];", "a claim must stand between"),
        ("qubit[2] q; gate g a {\n//@ claim a: 0\nx a; } g q[0];", "a gate cannot hold"),
        (
            "qubit[2] q; def f(qubit a) -> int { x a; return 0; } x q[0];\n//@ claim q[f(q[1])]: 1\n",
            "a claim cannot call a subroutine",
        ),
        ("x $0; z $1;\n//@ claim $5: 0\n", r"nothing acts on \$5"),
    ],
)
def test_a_bad_claim_in_openqasm_stops_no_other_question(text, cause):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(pauli_error([("X", 0.25), ("I", 0.75)]), "measure")
    assert qb.outcomes(HEADER + text, measure_all=True) == {"01": 1}
    assert qb.outcomes(HEADER + text, measure_all=True, noise=noise)["01"] == pytest.approx(0.75**2)
    for asks_for_claims in assert_claims, lambda source: qb.to_qpmc(source, claims=True):
        with pytest.raises(BridgeError, match=f"3:1: {cause}"):
            asks_for_claims(HEADER + text)
    with pytest.raises(BridgeError, match="nonsense"):
        qb.load(f"{HEADER}{text} nonsense $0;")


@pytest.mark.parametrize("says", ["0", "separable"])
@pytest.mark.parametrize("index", ["uint[2](c)", "uint[2](c) + 1"])
def test_a_claims_index_that_is_out_of_range_fails_it_and_stops_no_run(index, says):
    start = f"{HEADER}qubit[2] q; qubit[2] r; bit[2] c;"
    rest = f"c = measure r;\n//@ claim q[{index}]: {says}\nif (c[1]) x r[0]; c = measure r;"
    assert holds(start + rest)
    assert failure(f"{start} x r[1]; {rest}").startswith("FAILS: <text>:3: the index is out of range")
    assert qb.outcomes(f"{start} x r[1]; {rest}") == {"11": 1}


def test_a_claims_index_that_fails_after_a_short_circuit_stops_no_run():
    text = f"{HEADER}qubit[2] q; h q[0]; bit c = measure q[0];\n//@ claim q[int(c || 1 / int(c) == 0)]: 0\n"
    assert qb.outcomes(text) == pytest.approx({"0": 0.5, "1": 0.5})
    with pytest.raises(BridgeError, match="may have no value"):
        assert_claims(text)


@pytest.mark.parametrize("remark", ["that it is fair: see the paper", ": it is fair", "by Theorem 2"])
def test_prose_after_the_word_claim_is_a_comment_with_a_warning(remark, tmp_path):
    path = tmp_path / "coin.qasm"
    path.write_text(f"{HEADER}qubit q; h q;\n//@ claim {remark}\nbit c = measure q;\n")
    done = bridge("check", path, "-p", "Q=0.5 [F done & c]")
    assert done.returncode == 0
    assert "3:1: warning: this is not checked" in done.stderr


@pytest.mark.parametrize("comment", ["q: 000", "r: 0", "q[2**2**2**2**2**2**2]: 0"])
def test_a_bad_claim_leaves_a_question_to_the_command_answered(comment, tmp_path):
    path = tmp_path / "coin.qasm"
    path.write_text(f"{HEADER}qubit[1] q; h q;\n//@ claim {comment}\nbit c = measure q[0];\n")
    asked = bridge("check", path, "-p", "Q=0.5 [F done & c]")
    assert asked.returncode == 0
    assert "the claims are not checked" in asked.stderr
    assert bridge("check", path).returncode == 2
