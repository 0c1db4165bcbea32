"""A circuit that is loaded for counting has one marked step each time an operation of its source runs."""

import io
from collections import Counter
from pathlib import Path

import cirq
import numpy as np
import pytest
import sympy
from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile
from qiskit.circuit import Parameter, library
from qiskit.circuit.random import random_circuit

import qpmc_bridge as qb
from qpmc_bridge.api.translating import load_for_counting
from qpmc_bridge.circuit import dag
from qpmc_bridge.frontends import naming
from tests import oracle
from tests.support import assert_same_distribution, qasm

HERE = Path(__file__).parent
a, b, c, d = cirq.LineQubit.range(4)


class Counting(oracle.Run):
    def __init__(self, circuit):
        self.counts = Counter()
        super().__init__(circuit)

    def step(self, node, states):
        if node.place.tally:
            assert node == dag.Assignment((), node.place)
            self.counts[node.place.tally] += sum(rho.trace().real for _, rho in states)
        return super().step(node, states)


def expected(source, **options):
    """How often each operation runs on average, by the oracle. The markers must change no outcome."""
    circuit = load_for_counting(source, **options)
    assert_same_distribution(oracle.outcomes(circuit), oracle.outcomes(qb.load(source, **options)))
    return pytest.approx({name: count for name, count in Counting(circuit).counts.items() if count})


def marked(source, **options):
    return Counter(
        node.place.tally for node in load_for_counting(source, **options).walk() if node.place.tally
    )


def saved(circuit):
    file = io.BytesIO()
    qpy.dump(circuit, file)
    return file.getvalue()


@pytest.mark.parametrize("seed", range(6))
def test_random_circuits_count_as_in_qiskit(seed):
    circuit = random_circuit(5, 8, measure=True, reset=True, seed=seed)
    circuit.barrier()
    circuit.global_phase = 0.3
    assert marked(circuit) == marked(saved(circuit)) == circuit.count_ops()
    text = qasm2.dumps(circuit)
    read = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    assert marked(text) == read.count_ops()


def test_a_gate_counts_by_its_own_name_and_not_by_its_body():
    inner = QuantumCircuit(2, name="pair")
    inner.t(0)
    inner.cx(0, 1)
    circuit = QuantumCircuit(4)
    circuit.append(inner.to_gate(), [0, 1])
    circuit.append(inner.to_gate().control(1), [0, 1, 2])
    circuit.append(inner.to_gate().inverse(annotated=True), [0, 1])
    circuit.append(QuantumCircuit(1, name="empty").to_gate(), [0])
    circuit.append(library.GlobalPhaseGate(0.2))
    circuit.append(library.QFTGate(3), [0, 1, 2])
    circuit.initialize("+", 0)
    circuit.cx(0, 1, ctrl_state=0, label="other")
    circuit.delay(Parameter("wait"), 3)
    assert marked(circuit, param={"wait": 16}) == circuit.count_ops()


def test_routing_adds_nothing_but_what_the_transpiler_wrote():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.ccx(0, 1, 2)
    line = [[n, n + 1] for n in range(5)]
    routed = transpile(
        circuit, coupling_map=line, basis_gates=["cx", "u"], initial_layout=[0, 2, 3], seed_transpiler=1
    )
    routed.delay(5, 5)
    assert any(not qubit.is_input for qubit in qb.load(routed).qubits)
    assert expected(routed, measure_all=True) == {**routed.count_ops(), "measure": 3}


def test_qiskit_bodies_count_as_often_as_they_run():
    circuit = QuantumCircuit(2, 2)
    with circuit.while_loop((0, 0)):
        circuit.reset(0)
        circuit.h(0)
        circuit.measure(0, 0)
    circuit.ry(np.pi / 3, 1)
    circuit.measure(1, 1)
    with circuit.if_test((1, 1)) as otherwise:
        circuit.barrier()
    with otherwise, circuit.for_loop(range(200)):
        circuit.t(1)
    with circuit.switch(circuit.cregs[0]) as case:
        with case(3), circuit.box():
            circuit.s(0)
        with case(case.DEFAULT), circuit.for_loop(range(5)):
            circuit.z(0)
            circuit.break_loop()
    counts = {"reset": 2, "h": 2, "measure": 3, "ry": 1, "barrier": 0.25, "t": 150, "s": 0.25, "z": 0.75}
    assert expected(circuit) == counts


def test_a_saved_c_if_counts_only_where_it_holds():
    circuit = load_for_counting(HERE / "qiskit1" / "c_if_12.qpy")
    conditional = [node for node in circuit.nodes if isinstance(node, dag.Branch)]
    assert conditional
    assert all(node.then.nodes[0].place.tally for node in conditional)


def long_qiskit_loop():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(10**6)):
        circuit.barrier()
    return circuit


@pytest.mark.parametrize(
    ("source", "name"),
    [
        (long_qiskit_loop(), "barrier"),
        (qasm("qubit q; for int i in [1:1000000] { barrier q; }"), "barrier"),
        (qasm("qubit q; for int i in [1:1000000] { t q; }"), "t"),
        (
            cirq.Circuit(
                cirq.CircuitOperation(cirq.FrozenCircuit(cirq.T(a)), -(10**6), use_repetition_ids=False)
            ),
            "tdg",
        ),
        (
            'Inputs: 0:Qbit\nSubroutine(x1000000)["f", shape "s"] (0) -> (0)\nOutputs: 0:Qbit\n\n'
            'Subroutine: "f"\nShape: "s"\nControllable: yes\nInputs: 0:Qbit\nQGate["T"](0)\nOutputs: 0:Qbit\n',
            "t",
        ),
    ],
    ids=["qiskit", "qasm barrier", "qasm", "cirq", "quipper"],
)
def test_a_million_rounds_stay_a_loop(source, name):
    circuit = load_for_counting(source)
    (loop,) = [node for node in circuit.nodes if isinstance(node, dag.Loop)]
    assert [variable.high for variable in loop.condition.variables] == [10**6]
    assert loop.body.nodes[0].place.tally == name
    assert marked(source) == {name: 1}


@pytest.mark.parametrize(
    ("body", "counts"),
    [
        (
            "h q; cx q[0], q[1:2]; c = measure q; reset q; barrier q;",
            {"h": 3, "cx": 2, "measure": 3, "reset": 3, "barrier": 1},
        ),
        (
            "delay[5ns] q; delay[2dt] q[0]; nop q; measure q[0]; gphase(1);",
            {"delay": 4, "measure": 1, "global_phase": 1},
        ),
        ("U(1, 2, 3) q[0]; CX q[0], q[1]; phase(1) q[0]; u1(1) q[0];", {"u": 1, "cx": 1, "p": 1, "u1": 1}),
        (
            "gate g a { t a; barrier a; } g q; inv @ g q[0]; pow(20000) @ g q[0];",
            {"g": 3, "g_dg": 1, "g_pow": 1},
        ),
        (
            "inv @ t q[0]; inv @ inv @ s q[0]; inv @ rz(1) q[0]; pow(0.5) @ x q[0];",
            {"tdg": 1, "s": 1, "rz": 1, "x_pow": 1},
        ),
        ("ctrl @ cx q[0], q[1], q[2]; negctrl @ inv @ s q[0], q[1];", {"ccx": 1, "csdg_o0": 1}),
        (
            "def f(qubit a) -> bit { reset a; h a; return measure a; } while (!c[0]) c[0] = f(q[0]);",
            {"reset": 2, "h": 2, "measure": 2},
        ),
        (
            "h q[0]; c[0] = measure q[0]; if (c[0]) t q[1]; else barrier q;",
            {"h": 1, "measure": 1, "t": 0.5, "barrier": 0.5},
        ),
        (
            "h q; c = measure q; for int i in [0:1] { int k = 2; if (c[i]) { k = 1; id q[0]; } }",
            {"h": 3, "measure": 3, "id": 1},
        ),
        (
            "h q; c = measure q; rz(uint[3](c)) q[int(c[0])]; if (c[1]) end; x q[0];",
            {"h": 3, "measure": 3, "rz": 1, "x": 0.5},
        ),
    ],
)
def test_openqasm_counts(body, counts):
    assert expected(qasm(f"qubit[3] q; bit[3] c; {body}")) == counts


def test_openqasm_3_from_qiskit_and_other_dialects_have_qiskits_names():
    circuit = transpile(library.quantum_volume(3, seed=1), basis_gates=["ecr", "rz", "sx", "x"])
    circuit.delay(16, 0)
    circuit.measure_all()
    assert marked(qasm3.dumps(circuit)) == circuit.count_ops()
    braket = "OPENQASM 3; qubit[2] q; cnot q[0], q[1]; ti q[0]; gpi(1) q[0];\n#pragma braket noise bit_flip(0.1) q[0]\n"
    assert marked(braket) == {"cx": 1, "tdg": 1, "gpi": 1, "bit_flip": 1}


@pytest.mark.parametrize("controls", [[1], [0], [1, 1], [0, 1], [1, 1, 1], [1, 0, 0, 1]])
@pytest.mark.parametrize(
    "gate",
    [library.XGate(), library.HGate(), library.SGate(), library.CZGate(), library.TGate()],
    ids=lambda g: g.name,
)
def test_controlled_gates_are_named_as_in_qiskit(gate, controls):
    state = sum(value << at for at, value in enumerate(controls))
    assert (
        naming.controlled(gate.name, controls)
        == gate.control(len(controls), ctrl_state=state, annotated=False).name
    )


def test_cirq_gates_have_qiskits_names_or_their_own():
    circuit = cirq.Circuit(
        [cirq.H(a), cirq.T(a) ** -1, cirq.Z(a) ** sympy.Symbol("s"), cirq.rz(1)(a), cirq.X(a) ** 0.3],
        [cirq.CNOT(a, b), cirq.TOFFOLI(a, b, c), cirq.CZ(a, b) ** 0.25, cirq.X(d).controlled_by(a, b, c)],
        [cirq.H(a).controlled_by(b, control_values=[0]), cirq.qft(a, b, c, d), cirq.bit_flip(0.1)(a)],
        [cirq.ParallelGate(cirq.S, 2)(a, b), cirq.wait(a, b, nanos=3), cirq.reset(a), cirq.measure(a, b, c)],
        cirq.measure(a, b, c),
    )
    names = "h tdg t rz XPowGate cx ccx cp mcx ch_o0 QuantumFourierTransformGate BitFlipChannel reset"
    counts = dict.fromkeys(names.split(), 1) | {"s": 2, "delay": 2, "measure": 6}
    assert marked(circuit, param={"s": 0.25}) == marked(cirq.to_json(circuit), param={"s": 0.25}) == counts


def test_cirq_subcircuits_count_as_often_as_they_run():
    attempt = cirq.FrozenCircuit(cirq.reset(a), cirq.H(a), cirq.measure(a, key="m"))
    part = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.S(b), cirq.X(b)), use_repetition_ids=False)
    circuit = cirq.Circuit(
        cirq.CircuitOperation(
            attempt, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("m")), use_repetition_ids=False
        ),
        [cirq.H(a), cirq.measure(a, key="k"), part.repeat(4).with_classical_controls("k")],
        part.repeat(-3).controlled_by(a),
    )
    assert expected(circuit) == {"reset": 2, "h": 3, "measure": 3, "s": 2, "x": 2, "csdg": 3, "cx": 3}


def test_quipper_counts_gates_and_measurements_but_not_the_ends_of_wires():
    text = """Inputs: 0:Qbit, 1:Qbit, 5:Cbit
        QInit1(2)
        QGate["H"](0)
        Subroutine["f", shape "s"]* (1) -> (1) with controls=[+2]
        QGate["multinot"](0,1)
        QMeas(0)
        Subroutine(x3)["f", shape "s"] (1) -> (1) with controls=[+0]
        QTerm1(2)
        Outputs: 0:Cbit, 1:Qbit, 5:Cbit

        Subroutine: "f"
        Shape: "s"
        Controllable: yes
        Inputs: 0:Qbit
        QGate["S"](0)
        QGate["E"](0)
        Outputs: 0:Qbit
    """
    assert expected(text) == {"h": 1, "csdg": 1, "cE_dg": 1, "x": 2, "measure": 1, "s": 1.5, "E": 1.5}


@pytest.mark.parametrize(
    "path", sorted((HERE / "quipper_corpus").glob("box_*.quip")), ids=lambda path: path.stem
)
def test_markers_change_no_outcome(path):
    if "repeat_permuted" not in path.stem:  # which is refused
        assert expected(path, measure_all=True) != {}


def test_what_has_no_record_of_its_operations_is_refused():
    text = qasm("qubit q; h q;")
    with pytest.raises(qb.BridgeError, match="loaded circuit .* give the source"):
        load_for_counting(qb.load(text))
    with pytest.raises(qb.BridgeError, match="QPMC model .* give the circuit"):
        load_for_counting(qb.to_qpmc(text))
