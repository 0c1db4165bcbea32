"""probability, expectation and expected_ops."""

import copy
import json
import math
import pickle

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2, quantum_volume
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_hermitian,
)
from qiskit.result import marginal_distribution
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error

import qpmc_bridge
from qpmc_bridge import BridgeError, BridgeWarning, expectation, expected_ops, outcomes, probability
from tests import wide_circuits as wide
from tests.support import EXAMPLES, bridge, qasm

CIRCUIT = QuantumCircuit(4).compose(quantum_volume(4, 3, seed=5))


@pytest.mark.parametrize(
    "condition",
    ["q == 0b0110", "q % 3 == 1 and not q[3]", "q[0] ^ q[2] or q > 12", "2 < q <= 9", "(q & 5) == 4"],
)
def test_a_condition_means_what_it_does_in_python(condition):
    class Register(int):
        def __getitem__(self, at):
            return self >> at & 1

    chances = Statevector(CIRCUIT).probabilities()
    holds = np.array([bool(eval(condition, {"q": Register(value)})) for value in range(16)])
    assert probability(CIRCUIT, condition, measure_all=True) == pytest.approx(chances[holds].sum())
    given = probability(CIRCUIT, "q[1]", given=condition, measure_all=True)
    assert given == pytest.approx(chances[holds & (np.arange(16) & 2 > 0)].sum() / chances[holds].sum())


def test_a_probability_speaks_of_the_end_and_of_the_runs_that_reach_it():
    program = qasm("qubit[2] q; h q; bit[2] c = measure q; while (c == 3) {}")
    assert probability(program, "c == 0") == pytest.approx(1 / 4)
    assert probability(program, "c == 0", given="True") == pytest.approx(1 / 3)


@pytest.mark.parametrize("method", ["dense", "mps"])
@pytest.mark.parametrize(
    "observable",
    [
        Pauli("-XYIZ"),
        SparsePauliOp(["ZZII", "IXYI", "IIII", "ZZII"], [0.5, -2, 3, 1]),
        SparseObservable.from_list([("0+IZ", 1.5), ("r1lX", -1)]),
        random_hermitian(16, seed=1),
    ],
)
def test_qiskits_observables(observable, method):
    as_sum = (
        SparsePauliOp.from_sparse_observable(observable)
        if isinstance(observable, SparseObservable)
        else observable
    )
    wanted = Statevector(CIRCUIT).expectation_value(as_sum).real
    assert expectation(CIRCUIT, observable, method=method) == pytest.approx(wanted, abs=1e-12)
    assert expectation(CIRCUIT, Operator(as_sum).data, method=method) == pytest.approx(wanted, abs=1e-12)


def test_cirqs_observables_and_its_order():
    a, b, c = qubits = cirq.LineQubit.range(3)
    circuit = cirq.testing.random_circuit(qubits, 8, 1, random_state=2).with_noise(cirq.amplitude_damp(0.05))
    total = 2 * cirq.X(a) * cirq.Z(c) - cirq.Y(b) + 0.5
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    wanted = simulator.simulate_expectation_values(circuit, [total, cirq.X(a) * cirq.Z(b), cirq.Z(c)])
    assert expectation(circuit, total) == pytest.approx(wanted[0].real)
    assert expectation(circuit, total.matrix(qubits)) == pytest.approx(wanted[0].real)
    for spelling in ("XZI", {"XZI": 1}, cirq.DensePauliString("XZI"), Pauli("IZX")):
        assert expectation(circuit, spelling) == pytest.approx(wanted[1].real)
    assert expectation(circuit, cirq.Z(c)) == pytest.approx(wanted[2].real)


def test_a_mean_under_a_noise_model_agrees_with_aer():
    circuit = wide.brickwork(4, 3)
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.03, 2), "cz")
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.02), "u")
    saved = circuit.copy()
    saved.save_density_matrix()
    rho = (
        AerSimulator(method="density_matrix", noise_model=model).run(saved).result().data()["density_matrix"]
    )
    assert expectation(circuit, "XZYI", noise=model) == pytest.approx(
        DensityMatrix(rho).expectation_value(Pauli("XZYI")).real
    )


def test_a_mean_needs_no_density_matrix():
    circuit = quantum_volume(16, 6, seed=1)
    wanted = Statevector(circuit).expectation_value(Pauli("ZZ"), [0, 9]).real
    assert expectation(circuit, "IIIIIIZIIIIIIIIZ", limit={"memory": "50M"}) == pytest.approx(
        wanted, abs=1e-12
    )


def test_the_energy_of_a_wide_state():
    terms = [("ZZ", [at, at + 1], 1) for at in range(99)] + [("X" * 100, range(100), 0.5)]
    assert expectation(wide.ghz(100), SparsePauliOp.from_sparse_list(terms, 100)) == pytest.approx(99.5)
    assert expectation(wide.w_state(80), "I" * 78 + "XX") == pytest.approx(2 / 80)


def test_a_mean_is_taken_after_measurements_and_loops():
    assert expectation(qasm("qubit q; h q; bit c = measure q;"), "X") == 0
    retry = qasm("qubit coin; qubit data; bit c; while (!c) { x data; h coin; c = measure coin; }")
    assert expectation(retry, "ZI") == pytest.approx(-1 / 3)
    with pytest.warns(BridgeWarning, match="ends only with probability 0.5"):
        assert expectation(qasm("qubit q; h q; bit c = measure q; while (c) {}"), "Z") == pytest.approx(0.5)


def test_a_transpiled_circuit_has_the_qubits_of_its_original():
    circuit = efficient_su2(5, entanglement="full", reps=1)
    values, observable = np.linspace(0, 2, circuit.num_parameters), SparsePauliOp(["ZIXIY", "IIIZZ"])
    wanted = Statevector(circuit.assign_parameters(values)).expectation_value(observable).real
    assert expectation(wide.routed(circuit), observable, param=values) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("observable", "message"),
    [
        ("Z", "has 1 qubits, but the program ends with 2"),
        ("ZQ", "not a Pauli label"),
        ("iZZ", "not Hermitian"),
        (np.triu(np.ones((4, 4))), "not a Hermitian matrix"),
        (cirq.Z(cirq.NamedQubit("other")), "acts on other"),
        (None, "must be a Pauli label"),
    ],
)
def test_a_bad_observable_is_explained(observable, message):
    with pytest.raises(BridgeError, match=message):
        expectation(qasm("qubit[2] q;"), observable)


def test_without_control_flow_the_counts_are_qiskits():
    for circuit in (wide.grover(4, 2), wide.routed(wide.trotter(30))):
        assert expected_ops(circuit) == pytest.approx(dict(circuit.count_ops()))


@pytest.mark.parametrize("success", [0.625, 1e-3, 1e-6])
def test_the_cost_of_a_retry_loop(success):
    angle = 2 * math.asin(success**0.5)
    program = qasm(
        f"qubit q; bit c; h q; while (!c) {{ reset q; t q; t q; ry({angle}) q; c = measure q; if (!c) z q; }}"
    )
    wanted = {"t": 2 / success, "z": 1 / success - 1, "h": 1} | dict.fromkeys(
        ["reset", "ry", "measure"], 1 / success
    )
    assert expected_ops(program) == pytest.approx(wanted, rel=1e-9)


def test_the_tail_of_a_loop_with_a_counter_is_bounded():
    program = qasm(
        "qubit q; bit c; uint[8] n; while (!c && n < 200) { h q; c = measure q; n += 1; if (n > 2) t q; }"
    )
    assert expected_ops(program) == pytest.approx({"h": 2, "measure": 2, "t": 0.5}, abs=1e-12)


def test_a_long_counted_loop():
    assert expected_ops(qasm("qubit q; for int i in [1:1000000] { t q; h q; t q; }")) == {"t": 2e6, "h": 1e6}


def test_only_what_a_run_may_repeat_for_ever_is_infinite():
    program = qasm("""qubit flag; qubit data; bit c; bit never; s data; never = measure flag;
        while (!c) { h data; ch data, flag; h data; c = measure flag; if (never) y data; }
        t data;""")
    found = expected_ops(program)
    assert found == pytest.approx(
        {"h": math.inf, "ch": math.inf, "measure": math.inf, "s": 1, "t": 0.5, "y": 0}
    )
    assert expected_ops(program, input="-0")["ch"] == math.inf  # s turns it halfway into the dark state
    assert expected_ops(program, input="r0")["ch"] == pytest.approx(2)
    rarely = qasm("qubit q; ry(1e-10) q; bit c = measure q; while (c) { z q; }")
    assert expected_ops(rarely)["z"] == math.inf


def test_the_corrections_of_a_wide_protocol_run_half_of_the_time():
    found = expected_ops(wide.long_range_cnot(100))
    assert (found["x"], found["z"], found["measure"]) == (0.5, 0.5, 98)


def test_outcomes_are_a_dict_to_other_libraries():
    found = outcomes(wide.ghz(3), measure_all=True)
    assert json.loads(json.dumps(found)) == pytest.approx({"000": 0.5, "111": 0.5})
    assert marginal_distribution(found, [0]) == pytest.approx({"0": 0.5, "1": 0.5})
    for again in (copy.deepcopy(found), pickle.loads(pickle.dumps(found))):
        assert (again, again.bits) == (found, found.bits)
    assert isinstance(found, qpmc_bridge.Outcomes)
    many = outcomes(qasm("qubit[15] q; ry(1.5) q;"), measure_all=True)
    with pytest.raises(TypeError):
        json.dumps(many)
    assert len(json.loads(json.dumps(dict(many)))) == 2**15


def test_a_circuit_that_measures_nothing_gets_a_hint():
    with pytest.warns(BridgeWarning, match="measure_all=True"):
        assert outcomes(QuantumCircuit(1)) == {"": 1}


def test_the_questions_on_the_command_line():
    flags = "--probability", "c[0] == c[2]", "--given", "c[1]", "--expectation", "ZIZ", "--expected-ops"
    report = json.loads(bridge("check", EXAMPLES / "suite/ghz.qasm", *flags, "--json").stdout)
    assert [report[field][0]["value"] for field in ("probabilities", "expectations")] == pytest.approx([1, 1])
    assert report["probabilities"][0]["method"] == "dense"
    assert 0 < report["probabilities"][0]["error_bound"] < 1e-12
    assert {name: count["value"] for name, count in report["expected_ops"].items()} == pytest.approx(
        {"measure": 3, "cx": 2, "h": 1}
    )
    done = bridge("check", "-", "--expected-ops", "--json", input=qasm("qubit q; while (true) { h q; }"))
    assert json.loads(done.stdout)["expected_ops"]["h"]["value"] == "infinite"


def test_an_observable_that_may_have_been_laid_out_draws_a_warning():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    routed = transpile(circuit, coupling_map=[[0, 1], [1, 0]], initial_layout=[1, 0])
    with pytest.warns(BridgeWarning, match="without apply_layout"):
        expectation(routed, SparsePauliOp("IZ").apply_layout(routed.layout))
    assert expectation(routed, "IZ") == -1


def test_a_counter_that_is_read_after_its_loop_does_not_stop_the_counting():
    program = qasm("qubit q; bit c; int n = 0; while (!c) { h q; c = measure q; n += 1; } if (n > 2) t q;")
    assert expected_ops(program) == pytest.approx({"h": 2, "measure": 2, "t": 0.25})
