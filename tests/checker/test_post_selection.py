"""`given=` and `bits=`, judged by closed forms and by Qiskit's sampler."""

import math

import cirq
import numpy as np
import pytest
from qiskit.circuit import ClassicalRegister, Clbit, QuantumCircuit, QuantumRegister
from qiskit.primitives import StatevectorSampler

from qpmc_bridge import BridgeError, LimitError, equivalent, expectation, outcomes, to_qpmc
from qpmc_bridge.checker import plan
from qpmc_bridge.testing import assert_counts, assert_implements, assert_outcomes
from tests.support import qasm

# Where the flag is 0, the data is in 0.6|0> + 0.4|1> up to its length.
FILTER = qasm(
    f"qubit d; qubit a; ry({2 * math.acos(0.6)}) d; cry({2 * math.acos(0.5)}) d, a; bit flag = measure a;"
)
MEASURED = FILTER + "bit c = measure d;"


@pytest.mark.parametrize("method", [None, "dense", "mps", "network"])
def test_outcomes_among_the_selected_runs(method):
    found = outcomes(MEASURED, given="flag == 0", bits="c", method=method)
    assert found == pytest.approx({"0": 0.36 / 0.52, "1": 0.16 / 0.52})
    assert found.bits == ["c"]


def test_the_selected_state():
    assert expectation(FILTER, "IX", given="flag == 0") == pytest.approx(2 * 0.6 * 0.4 / 0.52)
    assert_implements(FILTER, np.array([0.6, 0.4]) / math.sqrt(0.52), outputs="d", given="flag == 0")
    assert_outcomes(MEASURED, {"1": 1}, given="flag", bits="c")
    with pytest.raises(AssertionError):
        assert_implements(FILTER, np.array([0.6, 0.8]), outputs="d", given="flag == 0")


def test_the_tolerance_is_on_the_selected_runs_however_rare():
    program = qasm("qubit d; qubit a; ry(0.02) a; cry(0.2) a, d; bit flag = measure a;")
    assert_implements(program, "0", outputs="d", given="flag", tolerance=math.sin(0.1) + 1e-3)
    with pytest.raises(AssertionError):
        assert_implements(program, "0", outputs="d", given="flag", tolerance=math.sin(0.1) - 1e-3)


def test_teleportation_with_no_corrections_works_given_zeros():
    program = qasm("qubit[3] q; h q[1]; cx q[1], q[2]; cx q[0], q[1]; h q[0]; bit[2] m = measure q[0:1];")
    assert_implements(program, np.eye(2), inputs=[0], outputs=[2], given="m == 0")
    with pytest.raises(AssertionError):
        assert_implements(program, np.eye(2), inputs=[0], outputs=[2], given="m == 1")


def test_a_selection_among_too_many_outcomes_to_list():
    program = qasm("qubit[60] q; h q; bit[60] c = measure q;")
    assert outcomes(program, given="c[0] == 0 and c[1] == 0")["0" * 60] == pytest.approx(
        2.0**-58, rel=1e-6, abs=0
    )
    assert outcomes(program, bits=["c[3]"]) == pytest.approx({"0": 0.5, "1": 0.5})


def test_one_register_of_a_samplers_counts():
    circuit = QuantumCircuit(2, 1)
    circuit.ry(1, 0), circuit.measure_all()
    counts = StatevectorSampler(seed=1).run([circuit]).result()[0].data.meas.get_counts()
    assert_counts(circuit, counts, bits="meas")
    with pytest.raises(AssertionError):
        assert_counts(circuit, {"00": 500, "01": 500}, bits="meas")


def with_registers(registers, ones):
    """Five bits. Each register lists the positions of its own."""
    bits = [Clbit() for _ in range(5)]
    circuit = QuantumCircuit(QuantumRegister(5), bits)
    for name, positions in registers.items():
        circuit.add_register(ClassicalRegister(name=name, bits=[bits[at] for at in positions]))
    circuit.x(ones), circuit.measure(range(5), range(5))
    return circuit


@pytest.mark.parametrize(
    "registers",
    [
        {"a": [0, 1], "shared": [2, 0, 3], "within": [1, 0]},
        {"shuffled": [1, 4, 0], "rest": [3, 2]},
        {"before_loose_bits": [0, 1, 2]},
        {"c": [0, 1], "c_0": [2], "all": [3, 4]},
        {"a b": [0, 1], "ab": [2], "done": [4, 0]},
    ],
)
def test_a_register_reads_as_in_the_samplers_result_whichever_bits_it_holds(registers):
    for one in range(5):
        circuit = with_registers(registers, one)
        data = StatevectorSampler().run([circuit], shots=1).result()[0].data
        for register in circuit.cregs:
            assert outcomes(circuit, bits=register.name) == data[register.name].get_counts()
            assert outcomes(circuit, bits=register) == data[register.name].get_counts()


def test_a_shared_bit_counts_in_a_model_and_in_a_comparison():
    registers = {"a": [0, 1], "b": [2, 0]}
    assert outcomes(to_qpmc(with_registers(registers, 0)), bits="b") == {"10": 1}
    assert not equivalent(with_registers(registers, [4]), with_registers(registers, [0]), bits="b", qubits=[])
    assert equivalent(with_registers(registers, [4]), with_registers(registers, [1]), bits="b", qubits=[])
    with pytest.raises(BridgeError, match="named twice"):
        outcomes(with_registers(registers, 0), bits=["a", "b"])


def test_a_key_of_cirqs_keeps_its_first_qubit_first():
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.X(a), cirq.measure(a, b, key="m"), cirq.measure(b, key="other"))
    assert outcomes(circuit, bits="m") == outcomes(to_qpmc(circuit), bits="m") == {"10": 1}


def test_a_register_is_not_taken_for_a_qubit_of_another():
    program = qasm("qubit[2] q; qubit[1] q_0; x q_0;")
    assert_implements(program, cirq.X, inputs="q_0")


def test_an_error_in_the_chance_of_the_condition_is_no_failure(monkeypatch):
    """The stabilizer method takes each rotation for the identity, and so misses the chance by 4e-9 of it."""
    program = qasm(f"qubit d; qubit[14] a; h a; {'ry(5e-12) a[0];' * 800} x d; bit[8] f = measure a[0:7];")
    assert_implements(program, cirq.X, inputs="d", given="f == 0")
    monkeypatch.setattr(plan, "attempts", only_the_first_for_numbers)
    with pytest.raises(LimitError, match="the probability of `given` lies in"):
        assert_implements(program, cirq.X, inputs="d", given="f == 0")


def only_the_first_for_numbers(table, shape, attempts=plan.attempts):
    return attempts(table[:1] if table is plan.NUMBER else table, shape)


def test_a_refusal_does_not_call_a_rare_condition_certain():
    program = qasm("qubit[2] q; ry(0.0002) q[0]; h q[1]; bit[2] c = measure q;")
    with pytest.raises(LimitError, match="`given` has probability 1e-08") as refusal:
        outcomes(program, given="c[0]")
    assert "probability of ending" not in str(refusal.value)


def test_bad_selections_are_named():
    with pytest.raises(BridgeError, match="never holds"):
        outcomes(MEASURED, given="flag and not c")
    with pytest.raises(BridgeError, match="no result bit 'd'"):
        outcomes(MEASURED, bits="d")
