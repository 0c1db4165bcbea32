import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, MCXGate
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Statevector

from qpmc_bridge import BridgeError, to_qpmc
from qpmc_bridge.testing import (
    assert_computes,
    assert_equivalent,
    assert_holds,
    assert_implements,
    assert_outcomes,
    assert_terminates,
)
from tests.support import EXAMPLES, qasm

GOOD, BROKEN = EXAMPLES / "teleport.qasm", EXAMPLES / "teleport_broken.qasm"
BELL = qasm("qubit[2] q; bit[2] c; h q[0]; cx q[0], q[1]; c = measure q;")


def test_teleportation_without_its_z_correction_is_caught_although_it_is_right_on_the_basis():
    for bit in "01":
        assert_holds(BROKEN, f"Q>=1 [F done & q[2] = {bit}]", input=f"00{bit}", measure_all=True)
    assert_implements(GOOD, np.eye(2), inputs="q[0]", outputs="q[2]")
    with pytest.raises(AssertionError, match=r"(?s)input \|00\+>.*distance 0\.5.*a mixed state"):
        assert_implements(BROKEN, np.eye(2), inputs="q[0]", outputs="q[2]")
    for options in ({}, {"qubits": "q[2]", "bits": [], "ancillas": [1, 2]}):
        assert_equivalent(GOOD, GOOD, **options)
        with pytest.raises(AssertionError, match="counterexample"):
            assert_equivalent(BROKEN, GOOD, **options)


def cx_circuit():
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    return circuit


CIRQ_CX = cirq.Circuit(cirq.CX(*cirq.LineQubit.range(2)))


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (cx_circuit(), Operator(cx_circuit())),
        (cx_circuit(), 1j * Operator(cx_circuit()).data),
        (cx_circuit(), CXGate()),
        (cx_circuit(), cirq.CX),
        (cx_circuit(), CIRQ_CX),
        (CIRQ_CX, cirq.unitary(CIRQ_CX).tolist()),
        (CIRQ_CX, cirq.CX),
        (CIRQ_CX, CXGate()),
        (CIRQ_CX, Kraus(cx_circuit())),
        (CIRQ_CX, qasm("qubit[2] q; cx q[0], q[1];")),
    ],
)
def test_a_matrix_reads_in_the_sources_order_and_a_frameworks_object_in_its_own(source, target):
    assert_implements(source, target)
    with pytest.raises(AssertionError):
        assert_implements(source, target, inputs=[1, 0])


def test_a_channel_as_target():
    program = qasm("qubit[2] q; cx q[0], q[1];")
    dephasing = [np.diag([1, 0]), np.diag([0, 1])]
    for target in (dephasing, Kraus(dephasing), cirq.phase_flip(0.5)):
        assert_implements(program, target, inputs="q[0]")
    with pytest.raises(AssertionError):
        assert_implements(program, cirq.phase_flip(0.499), inputs="q[0]")


def test_a_state_as_target():
    program = qasm("qubit[2] q; x q[0]; h q[1];")
    for target in (
        "+1",
        "|01> + |11>",
        Statevector.from_label("+1"),
        DensityMatrix.from_label("+1"),
        [0, 0.5**0.5, 0, 0.5**0.5],
    ):
        assert_implements(program, target)
    assert_implements(BELL, np.eye(2) / 2, inputs=[], outputs="q[1]")
    with pytest.raises(AssertionError, match=r"\|\+1> by <text>\s+\|1\+> by the target"):
        assert_implements(program, "1+")


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (np.eye(2), "2 qubits to 2, but the target goes from 1 to 1"),
        (np.ones((4, 4)), "not unitary"),
        ([1, 1], "normalised"),
        (None, "must be"),
    ],
)
def test_a_target_that_does_not_fit_is_an_error_and_not_a_failure(target, message):
    with pytest.raises(BridgeError, match=message):
        assert_implements(BELL, target)


def test_outcomes_that_are_not_listed_must_not_occur():
    assert_outcomes(BELL, {"00": 0.5, "11": 0.5, "01": 0})
    assert_outcomes(BELL, {"00": 0.49, "11": 0.51}, tolerance=0.02)
    with pytest.raises(AssertionError, match="11 has probability 0.5, but should have 0"):
        assert_outcomes(BELL, {"00": 0.5})
    with pytest.raises(BridgeError, match="'000' is too long"):
        assert_outcomes(BELL, {"000": 0})


def test_termination_for_every_input():
    program = qasm("qubit q; bit c = measure q; while (c) { c = measure q; }")
    assert_terminates(program)
    with pytest.raises(AssertionError, match=r"(?s)input \|1>.*probability 0.*for ever"):
        assert_terminates(program, for_all="q")


def test_a_query_is_no_assertion():
    with pytest.raises(BridgeError, match="no verdict"):
        assert_holds(BELL, "P=? [F done]")


def test_an_operations_qubits_count_and_a_gate_needs_no_matrix():
    a, b = cirq.LineQubit.range(2)
    assert_implements(CIRQ_CX, cirq.CX(a, b))
    with pytest.raises(AssertionError):
        assert_implements(CIRQ_CX, cirq.CX(b, a))
    assert_implements(qasm("qubit[4] q; ctrl(3) @ x q[0], q[1], q[2], q[3];"), MCXGate(3))


def test_qubits_and_bits_by_the_frameworks_own_objects():
    circuit = cx_circuit()
    assert_terminates(circuit, for_all=circuit.qregs[0])
    numbered = cirq.Circuit(cirq.measure(*cirq.LineQubit.range(2), key="0"))
    assert_equivalent(numbered, numbered)


def test_a_failure_says_what_a_newcomer_needs():
    header = 'include "stdgates.inc"; qubit[5] q; '

    def message(assertion, *arguments, **options):
        with pytest.raises(AssertionError) as caught:
            assertion(*arguments, **options)
        return str(caught.value)

    swapped = message(assert_implements, header + "t q[0]; swap q[0], q[1];", header + "t q[0];")
    assert "outputs q[0] as q[1], q[1] as q[0]" in swapped
    flipped = message(assert_implements, header + "x q[4];", "00000", tolerance=0.1)
    assert "it must be at most 0.1" in flipped
    assert "|10000>" in flipped
    dirty = message(assert_computes, header + "cx q[0], q[1]; h q[3];", "a", inputs=[[0]], outputs=[1])
    assert "the ancilla q[3] should end as 0, and does with probability 0.5" in dirty
    measured = header + "bit[2] c; h q; c = measure q[0:1];\n"
    wrong_bit = message(assert_equivalent, measured + "if (c[0]) z q[2];", measured + "if (c[1]) z q[2];")
    assert "z q[2] if c[0]" in wrong_bit
    model = to_qpmc(header + "\nx q[1];\nbit c = measure q[1];")
    assert "x q[1]" in message(assert_holds, model, "Q>=1 [F done & !c]", input="00000")
