"""Older frameworks and their files, and the private attributes that a newer one may move."""

import re
import tomllib
from pathlib import Path

import cirq
import numpy as np
import pytest
import qiskit
from qiskit import QuantumCircuit, QuantumRegister, qasm2, transpile
from qiskit.circuit import Parameter
from qiskit_aer import noise

import qpmc_bridge as qb
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:The .condition attribute")  # Qiskit's, on reading a c_if
QISKIT_1 = Path(__file__).parent / "qiskit1"


@pytest.mark.parametrize(
    ("framework", "old", "sources"),
    [
        (qiskit, "1.4.6", [QuantumCircuit(1), QISKIT_1 / "c_if_12.qpy"]),
        (cirq, "1.4.1", [cirq.Circuit(), cirq.to_json(cirq.Circuit())]),
    ],
    ids=["qiskit", "cirq"],
)
def test_an_older_framework_is_told_the_bound_that_the_package_declares(framework, old, sources, monkeypatch):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    (requirement,) = extras[framework.__name__]
    for source in sources:
        monkeypatch.setattr(framework, "__version__", old)
        with pytest.raises(qb.BridgeError, match=f"{old} is installed.*'{re.escape(requirement)}'"):
            qb.load(source)
        for supported in (requirement.partition(">=")[2] + ".0rc1", "10.0.0"):
            monkeypatch.setattr(framework, "__version__", supported)
            qb.load(sources[0])


@pytest.mark.parametrize(
    ("name", "tails"), [("c_if_12", "0100"), ("break_c_if_12", "0000"), ("if_test_13", "0100")]
)
def test_the_conditions_of_qiskit_1_keep_their_meaning(name, tails):
    assert dict(qb.outcomes(QISKIT_1 / f"{name}.qpy")) == pytest.approx({"0011": 0.5, tails: 0.5})


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("c_if_13", "uses Qiskit 1's c_if.*version=12"),
        ("break_c_if_13", "uses Qiskit 1's c_if"),
        ("open_controls_12", "MCXGate with open controls"),
        ("inverted_preparation_12", "inverted 'state_preparation'"),
    ],
)
def test_what_qiskit_would_misread_in_an_old_file_is_refused(name, message):
    with pytest.raises(qb.BridgeError, match=message):
        qb.load(QISKIT_1 / f"{name}.qpy")


def test_a_qubit_knows_its_register_in_private():
    register = QuantumRegister(2, "mine")
    routed = transpile(QuantumCircuit(register), coupling_map=[[0, 1], [1, 2]], initial_layout=[2, 0])
    assert register[1]._register == register
    assert [qubit.name for qubit in qb.load(routed).qubits] == ["mine[0]", "mine[1]"]


def test_a_gate_holds_its_definition_in_private_and_without_its_open_controls():
    body = QuantumCircuit(1, name="turn")
    body.rx(Parameter("t"), 0)
    gate = body.to_gate().control(3, ctrl_state=0, annotated=False)
    assert gate.base_gate._definition.num_parameters == 1
    assert (gate._definition.name, [r.name for r in gate._definition.qregs]) == (
        "c_turn",
        ["control", "target"],
    )


def test_aers_instruction_holds_its_error_in_private():
    error = noise.pauli_error([("X", 0.25), ("I", 0.75)])
    assert error.to_instruction()._quantum_error is error


def test_gates_from_one_openqasm_2_definition_share_their_code_in_private():
    circuit = qasm2.loads("gate g(t) a { U(t, 0, 0) a; } qreg q[1]; g(1) q[0]; g(2) q[0];")
    first, second = (vars(instruction.operation)["_bytecode"] for instruction in circuit.data)
    assert first[0] is second[0]


def test_an_unrolled_subcircuit_remembers_in_private_which_keys_it_saw():
    a, b = cirq.LineQubit.range(2)
    inner = cirq.FrozenCircuit(cirq.X(b).with_classical_controls("m"))
    body = cirq.FrozenCircuit(cirq.X(a), cirq.measure(a, key="m"), cirq.CircuitOperation(inner))
    circuit = cirq.CircuitOperation(body, repetitions=2, use_repetition_ids=True).mapped_circuit()
    circuit.append(cirq.measure(b, key="b"))
    calls = [call for call in circuit.all_operations() if isinstance(call, cirq.CircuitOperation)]
    assert cirq.MeasurementKey("m", ("0",)) in calls[0]._extern_keys
    records = cirq.Simulator().run(circuit).records
    key = " ".join(str(np.ravel(records[name])[0]) for name in ("0:m", "1:m", "b"))
    assert dict(qb.outcomes(circuit)) == pytest.approx({key: 1})
