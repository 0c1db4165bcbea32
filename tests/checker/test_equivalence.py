import math

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector, state_fidelity
from qiskit.synthesis import synth_qft_full

import qpmc_bridge
from qpmc_bridge import BridgeError, equivalent
from qpmc_bridge.circuit import labels
from tests import random_qiskit
from tests.support import EXAMPLES, SHARED, needs_shared, qasm


def measured_qft(width):
    circuit = QuantumCircuit(width, width)
    for j in reversed(range(width)):
        circuit.h(j)
        circuit.measure(j, width - 1 - j)
        for k in range(j):
            with circuit.if_test((circuit.clbits[width - 1 - j], 1)):
                circuit.p(math.pi / 2 ** (j - k), k)
    return circuit


def test_the_measurement_based_qft_has_the_unitary_ones_outcomes_for_every_input():
    unitary = QuantumCircuit(6, 6).compose(synth_qft_full(6))
    unitary.measure(range(6), range(6))
    assert equivalent(measured_qft(6), unitary, qubits=[])
    assert not equivalent(measured_qft(6), unitary)  # the final swaps leave the measured qubits reversed
    assert equivalent(measured_qft(6), unitary, qubits={n: 5 - n for n in range(6)})
    rough = QuantumCircuit(6, 6).compose(synth_qft_full(6, approximation_degree=1))
    rough.measure(range(6), range(6))
    assert not equivalent(measured_qft(6), rough, qubits=[])


def mutants(circuit, rng, count):
    """A gate dropped, a control swapped with its target, or an angle shifted by 0.001."""
    places = {
        "drop": range(len(circuit)),
        "swap": [at for at, step in enumerate(circuit.data) if getattr(step.operation, "num_ctrl_qubits", 0)],
        "shift": [at for at, step in enumerate(circuit.data) if step.is_standard_gate() and step.params],
    }
    for kind, options in places.items():
        for at in rng.permutation(options)[:count].tolist():
            mutant, step = circuit.copy(), circuit.data[at]
            if kind == "drop":
                del mutant.data[at]
            elif kind == "swap":
                mutant.data[at] = step.replace(qubits=step.qubits[::-1])
            else:
                shifted = type(step.operation)(step.params[0] + 0.001, *step.params[1:])
                mutant.data[at] = step.replace(operation=shifted)
            yield kind, mutant


def judged_mutants(circuit, count):
    """The kind of each mutant and whether it is equivalent, after holding our verdict against Qiskit's."""
    reference = Operator(circuit)
    for kind, mutant in mutants(circuit, np.random.default_rng(0), count):
        result = equivalent(mutant, circuit)
        assert result.holds == Operator(mutant).equiv(reference, rtol=0, atol=1e-9)
        if not result:
            start = Statevector(labels.superposition(labels.parse(result.counterexample.input)))
            fidelity = (
                state_fidelity(start.evolve(mutant), start.evolve(circuit), validate=False)
                / start.trace() ** 2
            )
            assert result.counterexample.probability == pytest.approx(
                math.sqrt(max(1 - fidelity, 0)), abs=1e-6
            )
        yield kind, result.holds


@pytest.mark.parametrize("seed", range(4))
def test_mutants_of_random_circuits(seed):
    assert not all(holds for _, holds in judged_mutants(random_qiskit.unitary_circuit(seed, 3), 3))


def small_corpus_circuits(most):
    for path in sorted(SHARED.glob("corpus/qasmbench/*_n[2-7].qasm")):
        if "uccsd" not in path.name and path.stat().st_size < most:
            circuit = qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
            circuit.remove_final_measurements()
            if not {"measure", "reset", "if_else"} & set(circuit.count_ops()):
                yield circuit


@needs_shared
def test_mutants_of_the_corpus():
    verdicts = {verdict for circuit in small_corpus_circuits(720) for verdict in judged_mutants(circuit, 2)}
    assert verdicts >= {("drop", False), ("swap", False), ("swap", True), ("shift", False)}


def test_a_difference_under_many_controls_is_found():
    phased = QuantumCircuit(8)
    phased.mcp(1e-6, list(range(7)), 7)
    assert not equivalent(phased, QuantumCircuit(8))
    assert equivalent(phased, QuantumCircuit(8), tolerance=1e-5)


def test_a_difference_that_no_simple_label_shows_is_found():
    phased = QuantumCircuit(8)
    phased.mcp(1e-8, list(range(7)), 7, ctrl_state="0101010")
    assert equivalent(phased, QuantumCircuit(8)).counterexample.probability > 1e-9


def test_across_formats_the_first_qubit_meets_the_first():
    a, b = cirq.LineQubit.range(2)
    deutsch = cirq.Circuit(cirq.H.on_each(a, b), cirq.CX(a, b), cirq.H(a), cirq.measure(a, key="m"))
    text = qasm("qubit[2] q; bit c; h q; cx q[0], q[1]; h q[0]; c = measure q[0];")
    assert equivalent(deutsch, text)
    assert equivalent(text, EXAMPLES / "deutsch.quip")
    assert equivalent(qpmc_bridge.to_qpmc(deutsch), qpmc_bridge.to_qpmc(text, style="paper"))
    assert not equivalent(deutsch, text.replace("cx q[0], q[1]", "cx q[1], q[0]"))


def test_an_ancilla_of_one_side_must_be_clean():
    plain = qasm("qubit[2] q; cz q[0], q[1];")
    computed = "qubit[2] q; qubit a; ccx q[0], q[1], a; z a;"
    assert equivalent(plain, qasm(computed + "ccx q[0], q[1], a;"), ancillas="a")
    assert not equivalent(plain, qasm(computed), ancillas="a")
    with pytest.raises(BridgeError, match="2 input qubits.* has 3.*ancillas"):
        equivalent(plain, qasm(computed))


def test_only_the_named_bits_count():
    one, two = qasm("qubit q; bit a = measure q;"), qasm("qubit q; bit x0; bit x1 = measure q;")
    assert equivalent(one, two, bits="a=x1")
    result = equivalent(one, two, bits=[0])
    assert "a = 1 has probability 1 in <first text>, but 0 in <second text>" in str(
        result
    ) or "a = 0 has" in str(result)
    with pytest.raises(BridgeError, match="1 result bits"):
        equivalent(one, two)


def test_not_ending_is_a_difference():
    halting = qasm("qubit q; bit c = measure q;")
    result = equivalent(halting, halting + "while (c) {}")
    assert (result.counterexample.input, result.value) == ("|1>", pytest.approx(1))


def test_a_parameter_need_only_belong_to_one_side():
    assert equivalent(qasm("input float t; qubit q; rx(t) q;"), qasm("qubit q; x q;"), param={"t": "pi"})
    with pytest.raises(BridgeError, match="no parameter 'u'"):
        equivalent(qasm("qubit q;"), qasm("qubit q;"), param={"u": 1})


def test_a_bell_pair_on_a_large_device_is_a_two_qubit_model():
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    bell.measure_all()
    routed = transpile(
        bell, GenericBackendV2(127, seed=1, noise_info=False), seed_transpiler=1, optimization_level=1
    )
    assert len(qpmc_bridge.load(routed).qubits) == 2
    assert equivalent(routed, bell)
