import itertools
import tracemalloc

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit.library import quantum_volume
from qiskit.quantum_info import Statevector
from qiskit.synthesis import synth_qft_full
from qiskit_aer import AerSimulator

from qpmc_bridge import BridgeError, check, outcomes
from tests import random_cirq, random_qiskit
from tests.support import assert_same_distribution, qasm


@pytest.mark.parametrize("seed", range(12))
def test_dynamic_qiskit_circuits_agree_with_aers_counts(seed):
    circuit, shots = random_qiskit.dynamic_circuit(seed), 4000
    counts = AerSimulator(seed_simulator=seed).run(circuit, shots=shots).result().get_counts()
    exact = outcomes(circuit)
    assert set(counts) <= set(exact)
    for key, p in exact.items():
        assert abs(counts.get(key, 0) - shots * p) <= 5 * (shots * p * (1 - p)) ** 0.5 + 3


@pytest.mark.parametrize("seed", range(12))
def test_noisy_cirq_circuits_agree_with_cirqs_density_matrix(seed):
    circuit = random_cirq.noisy_circuit(seed)
    expected = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit).final_density_matrix
    np.testing.assert_allclose(check(circuit, "qeval(Q=? [F done])").value, expected, atol=1e-9)


def test_noise_on_seven_qubits_moves_from_a_factor_to_a_density_matrix():
    circuit = cirq.testing.random_circuit(7, 10, 0.9, random_state=3).with_noise(cirq.depolarize(0.02))
    expected = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit).final_density_matrix
    found = outcomes(circuit, measure_all=True)
    np.testing.assert_allclose(
        [found.get(f"{n:07b}", 0) for n in range(128)], expected.diagonal().real, atol=1e-9
    )


def test_one_circuit_gives_one_distribution_in_every_format():
    ours = QuantumCircuit(3, 3)
    ours.ry(0.7, 0)
    ours.cx(0, 2)
    ours.measure(0, 0)
    with ours.if_test((ours.cregs[0], 1)):
        ours.rx(1.1, 1)
    ours.cp(0.4, 1, 2)
    ours.h(2)
    ours.measure([1, 2], [1, 2])
    a, b, c = cirq.LineQubit.range(3)
    theirs = cirq.Circuit(
        [
            cirq.ry(0.7)(a),
            cirq.CX(a, c),
            cirq.measure(a, key="a"),
            cirq.rx(1.1)(b).with_classical_controls("a"),
        ],
        [cirq.cphase(0.4)(b, c), cirq.H(c), cirq.measure(b, c, key="bc")],
    )
    expected = dict(outcomes(ours))
    assert len(expected) == 6
    for exporter in (qasm2, qasm3) if random_qiskit.QISKIT >= (2, 3) else (qasm3,):  # qasm2 lacked `if`
        assert_same_distribution(outcomes(exporter.dumps(ours)), expected)
    for source in (theirs, cirq.to_json(theirs)):
        assert_same_distribution({k.replace(" ", "")[::-1]: p for k, p in outcomes(source).items()}, expected)
    assert_same_distribution(
        {k.replace(" ", ""): p for k, p in outcomes(cirq.qasm(theirs)).items()}, expected, 1e-8
    )


def entangled_qft(width):
    circuit = quantum_volume(width, 2, seed=1)
    return circuit.compose(synth_qft_full(width)).compose(
        synth_qft_full(width, inverse=True, approximation_degree=3)
    )


@pytest.mark.parametrize("make", [entangled_qft, lambda n: quantum_volume(n, 6, seed=2)])
def test_fused_gates_on_a_large_state_agree_with_qiskit(make):
    circuit = make(14)
    circuit.mcx(list(range(7)), 12)
    circuit.mcp(0.3, list(range(2, 13)), 0)
    circuit.h(range(14))
    found = outcomes(circuit, measure_all=True)
    assert_same_distribution(dict(found.likeliest()), Statevector(circuit).probabilities_dict())


def peak_bytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_one_look_up_builds_no_keys_and_at_most_three_state_vectors():
    circuit = quantum_volume(18, 3, seed=0)
    found, peak = peak_bytes(lambda: outcomes(circuit, measure_all=True)["0" * 18])
    assert found == pytest.approx(abs(Statevector(circuit).data[0]) ** 2)
    assert peak < 3 * 16 * 2**18


@pytest.mark.parametrize("noise", [None, cirq.depolarize(0.01)])
def test_all_inputs_of_ten_qubits_fit_well_within_two_gigabytes(noise):
    line = cirq.LineQubit.range(10)
    ladder = [cirq.CX(a, b) for a, b in itertools.pairwise(line)]
    circuit = cirq.Circuit(
        cirq.H.on_each(line), ladder, noise.on_each(line) if noise else [], ladder[::-1], cirq.H.on_each(line)
    )
    circuit.append(cirq.measure(*line, key="m"))
    result, peak = peak_bytes(lambda: check(circuit, "Q<=0.5 [F done & m = 5]", for_all="all"))
    assert result.counterexample.input == "|0000000101>"
    assert check(circuit, "P=? [F done & m = 5]", input="0000000101").value == pytest.approx(
        result.value, abs=1e-9
    )
    assert peak < 2**30


def test_a_state_that_cannot_fit_is_refused_before_it_is_made():
    program = qasm("qubit[50] q; h q[0]; for int i in [1:49] cx q[0], q[i];")
    with pytest.raises(BridgeError, match="50 qubits needs about .*(limit=|more memory than)"):
        outcomes(program, measure_all=True, method="dense")
    with pytest.raises(BridgeError, match="superoperator on 50 qubits"):
        check(program, "Q=? [F done]")


def test_qubits_that_are_classical_or_unread_cost_nothing():
    program = qasm("qubit[300] q; bit[2] c; x q[0]; for int i in [1:199] cx q[i - 1], q[i]; h q[200:299];"
                   "for int i in [201:299] cz q[i - 1], q[i]; c = measure q[198:199];")  # fmt: skip
    assert outcomes(program) == {"11": 1}


def test_outcomes_is_a_mapping():
    found = outcomes(qasm("qubit[2] q; bit a; bit[2] b; ry(1) q[0]; a = measure q[0]; b[1] = measure q[0];"))
    assert found.bits == ["b[1]", "b[0]", "a"]
    assert list(found.likeliest()) == ["00 0", "10 1"]
    assert found["101"] == found["10 1"] == pytest.approx(np.sin(0.5) ** 2)
    assert not any(key in found for key in ("10 0", "01 0", "1", "abc", 5))
    assert len(found) == 2


@pytest.mark.parametrize(
    ("state", "key"), [("+1", "01"), ("-0", "10"), ("|00> - |10>", "10"), ([1, 0, 1, 0], "00")]
)
def test_an_input_reads_in_the_sources_order(state, key):
    assert outcomes(qasm("qubit[2] q; h q[1];"), input=state, measure_all=True) == {key: pytest.approx(1)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"input": "0"}, "has 1 qubits, but must have 2"),
        ({"input": "0x"}, "is not a state"),
        ({"input": "|00> - |00>"}, "length 0"),
        ({"for_all": "r[0]"}, r"no input qubit 'r\[0\]'; did you mean 'q\[0\]'"),
        ({"for_all": "q, q[1]"}, "named twice"),
        ({"tolerance": -1}, "tolerance"),
        ({"limit": {"memry": 1}}, "did you mean 'memory'"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(BridgeError, match=message):
        check(qasm("qubit[2] q;"), "Q>=1 [F done]", **options)
