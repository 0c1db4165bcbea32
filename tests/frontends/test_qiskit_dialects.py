"""What IBM's runtime, and users who build on Qiskit's classes, put into circuits."""

import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister, qpy, transpile
from qiskit.circuit import ControlledGate, Gate, Instruction
from qiskit.circuit import library as lib
from qiskit.quantum_info import Operator, random_unitary
from qiskit.transpiler import CouplingMap

import qpmc_bridge as qb
from tests import oracle


def saved(circuit):
    qpy.dump(circuit, file := io.BytesIO())
    return file.getvalue()


forms = pytest.mark.parametrize("form", [lambda circuit: circuit, saved], ids=["object", "qpy"])


def holding(operation):
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits[::-1], circuit.clbits)
    return circuit


@forms
@pytest.mark.parametrize(
    ("name", "bits", "expected"),
    [
        ("measure_2", 1, {"00": 0.25, "11": 0.75}),
        ("measure_fast", 1, {"00": 0.25, "11": 0.75}),
        ("reset_2", 0, {"00": 1}),
        ("measure_reset", 1, {"00": 0.25, "01": 0.75}),
        ("measure_reset_2", 1, {"00": 0.25, "01": 0.75}),
    ],
)
def test_ibms_mid_circuit_instructions_measure_and_reset(name, bits, expected, form):
    circuit = QuantumCircuit(1, 2)
    circuit.ry(2 * np.pi / 3, 0)
    circuit.append(Instruction(name, 1, bits, []), [0], range(bits))
    circuit.measure(0, 1)
    assert dict(qb.outcomes(form(circuit))) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["measure", "measure_2", "reset", "reset_2"])
def test_a_definition_wins_over_such_a_name(name):
    own = Instruction(name, 1, int(name.startswith("measure")), [])
    own.definition = QuantumCircuit(1, own.num_clbits)
    own.definition.x(0)
    assert [node.gate.name for node in qb.load(holding(own)).nodes] == ["x"]


@pytest.mark.parametrize(
    "operation",
    [Instruction("measure_2", 2, 1, []), Instruction("measure_2", 1, 1, [0.5]), Gate("reset_2", 1, [])],
    ids=["wider", "angle", "gate"],
)
def test_another_operation_under_such_a_name_is_refused(operation):
    with pytest.raises(qb.BridgeError, match="neither a definition nor a matrix"):
        qb.load(holding(operation))


def toffoli_with_phases(**options):
    body = QuantumCircuit(3)
    body.rccx(0, 1, 2)
    return ControlledGate(
        "phased", 3, [], num_ctrl_qubits=2, definition=body, base_gate=lib.XGate(), **options
    )


def redefined():
    gate = lib.SwapGate().control(2, annotated=False)
    gate.definition = holding(lib.RC3XGate())
    return gate


def named_as_qiskit_would():
    body = QuantumCircuit(QuantumRegister(2, "control"), QuantumRegister(1, "target"), name="c_x")
    body.rccx(0, 1, 2)
    return ControlledGate("relative", 3, [], num_ctrl_qubits=2, definition=body, base_gate=lib.XGate())


def edited():
    gate = lib.HGate().control(2, annotated=False)
    gate.definition.t(0)
    return gate


@pytest.mark.parametrize("gate", [lib.MCXGate(5), lib.MCPhaseGate(0.4, 5)], ids=["mcx", "mcphase"])
def test_a_library_gate_means_a_definition_that_was_assigned_to_it(gate):
    assert gate.definition
    assert len(qb.load(holding(gate)).nodes) == 1
    gate.definition = QuantumCircuit(6)
    gate.definition.cx(0, 5)
    np.testing.assert_allclose(oracle.operator(qb.load(holding(gate))), Operator(holding(gate)).data)


@forms
@pytest.mark.parametrize(
    "gate",
    [
        toffoli_with_phases(),
        toffoli_with_phases(ctrl_state=1),
        toffoli_with_phases().control(1, annotated=False),
        toffoli_with_phases().control(1, annotated=True),
        redefined(),
        named_as_qiskit_would(),
        edited(),
        ControlledGate("own", 2, [], definition=holding(lib.CHGate()), base_gate=Gate("opaque", 1, [])),
        toffoli_with_phases().control(1, annotated=False).control(1, annotated=False),
    ],
    ids=[
        "closed",
        "open",
        "controlled again",
        "annotated",
        "redefined",
        "usual names",
        "edited",
        "opaque base",
        "controlled twice",
    ],
)
def test_a_controlled_gate_means_its_own_definition(gate, form):
    circuit = holding(gate)
    np.testing.assert_allclose(oracle.operator(qb.load(form(circuit))), Operator(circuit).data, atol=1e-12)


@forms
@pytest.mark.parametrize(
    "base", [lib.HGate(), lib.UnitaryGate(random_unitary(2, seed=1))], ids=["h", "matrix"]
)
def test_what_qiskits_own_control_makes_is_one_node(base, form):
    assert len(qb.load(form(holding(base.control(3, ctrl_state=2, annotated=False)))).nodes) == 1


@pytest.mark.parametrize("base", [lib.CRYGate(0.3, ctrl_state=0), lib.CSwapGate()], ids=["cry", "cswap"])
def test_more_controls_on_a_standard_gate_leave_it_one_node(base):
    assert len(qb.load(holding(base.control(3, ctrl_state=2, annotated=False))).nodes) == 1


@pytest.mark.filterwarnings("ignore:Trying to add QuantumRegister")
def test_qubits_added_after_routing_follow_the_originals():
    original = QuantumCircuit(3)
    original.ry(1, 0)
    original.cx(0, 2)
    line = CouplingMap.from_line(5)
    routed = transpile(
        original, coupling_map=line, initial_layout=[0, 4, 3], optimization_level=0, seed_transpiler=1
    )
    for circuit, control in ((original, 2), (routed, routed.layout.final_index_layout()[2])):
        circuit.add_register(added := QuantumRegister(2, "added"))
        circuit.cx(control, added[1])
    loaded = qb.load(routed)
    assert [qubit.name for qubit in loaded.qubits if qubit.is_input] == [
        "q[0]",
        "q[1]",
        "q[2]",
        "added[0]",
        "added[1]",
    ]
    assert qb.equivalent(loaded, original).holds
