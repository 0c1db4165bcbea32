"""Each stage keeps the circuit's operator, global phase included."""

import functools

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

import qpmc_bridge
from qpmc_bridge import backend
from qpmc_bridge.backend.normal_form import normal_form
from qpmc_bridge.backend.strong_normal_form import Segment, strong_normal_form
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.errors import Place
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import reader
from tests import oracle, random_cirq, random_qiskit
from tests.support import EXAMPLES, qasm


def swap_matrix(front, circuit):
    """Takes the circuit's basis to one whose leading qubits are `front`."""
    k = len(circuit.qubits)
    now = list(range(k))[:: -1 if circuit.order == "little" else 1]
    wanted = [*front, *(q for q in now if q not in front)]
    return np.eye(2**k).reshape([2] * k + [-1]).transpose([*map(now.index, wanted), k]).reshape(2**k, -1)


def snf_operator(form):
    """By the definition: swap, a Kronecker product, and the swap undone."""
    k = len(form.circuit.qubits)
    total = np.eye(2**k)
    for swap, stack in (unitary for segment in form.steps for unitary in segment.unitaries):
        blocks = []
        for gate, polarities, _ in stack:
            n = len(polarities) + len(gate.matrix).bit_length() - 1
            blocks.append(
                oracle.embed(gate.matrix, range(len(polarities), n), list(enumerate(polarities)), n, "big")
            )
        permutation = swap_matrix(swap, form.circuit)
        total = (
            permutation.T
            @ functools.reduce(np.kron, [*blocks, np.eye(2 ** (k - len(swap)))])
            @ permutation
            @ total
        )
    return total


def qmc_operator(qmc):
    return oracle.operator(qmc, [factor for c in qmc.commands for factor in c.transitions[0].kraus[0]])


def assert_all_stages_give(circuit, expected):
    found = {"dag": oracle.operator(circuit), "qmc": qmc_operator(backend.translate(circuit))}
    for layered in (False, True):
        form = normal_form(circuit, layered=layered)
        found[f"nf {layered}"] = oracle.operator(
            circuit, [gate for layer in form.steps for gate in layer.gates]
        )
        found[f"snf {layered}"] = snf_operator(strong_normal_form(form))
    for style in ("compact", "paper"):
        found[style] = qmc_operator(
            reader.read(Source.of(qpmc_bridge.to_qpmc(circuit, style=style)), 1e-9).qmc
        )
    for stage, operator in found.items():
        np.testing.assert_allclose(operator, expected, atol=1e-10, err_msg=stage)


@pytest.mark.parametrize("seed", range(12))
def test_random_qiskit_circuits(seed):
    circuit = random_qiskit.unitary_circuit(seed, 1 + seed % 4)
    assert_all_stages_give(qpmc_bridge.load(circuit), Operator(circuit).data)


@pytest.mark.parametrize("seed", range(12))
def test_random_cirq_circuits(seed):
    circuit = random_cirq.unitary_circuit(seed, 2 + seed % 3)
    assert_all_stages_give(qpmc_bridge.load(circuit), cirq.unitary(circuit))


@pytest.mark.parametrize("name", [*gates.TABLE, *gates.CONTROLLED])
@pytest.mark.parametrize("extra", [0, 1, 2])
def test_every_gate_on_scattered_wires_with_extra_controls(name, extra):
    """The table's own matrices are held against Qiskit's, Cirq's and Quipper's in the adapters' tests."""
    base, count = gates.CONTROLLED.get(name, (name, 0))
    entry = gates.TABLE[base]
    rng = np.random.default_rng(len(name) + extra)
    width = min(extra + count + entry.targets + 1, 6)
    extra = min(extra, width - count - entry.targets)
    wires, angles = rng.permutation(width).tolist(), rng.uniform(-4, 4, entry.parameters).tolist()
    controls, own = wires[:extra], wires[extra : extra + count + entry.targets]
    builder = Builder("gate", "big")
    builder.declare_qubits(map(str, range(width)), width, Place("gate"))
    builder.standard(name, angles, own, Place("gate"), tuple(zip(controls, (0, 1), strict=False)))

    line = cirq.LineQubit.range(width)
    gate = cirq.MatrixGate(gates.standard(base, *angles).matrix, qid_shape=(2,) * entry.targets)
    gate = gate if entry.targets else cirq.GlobalPhaseGate(np.exp(1j * angles[0]))
    gate = cirq.ControlledGate(gate, control_values=[0, 1][:extra] + [1] * count) if extra + count else gate
    operation = gate.on(*(line[w] for w in controls + own))
    assert_all_stages_give(builder.finish([builder.alive()]), cirq.Circuit(operation).unitary(line))


def test_a_circuit_of_the_papers_class_is_one_tuple():
    circuit = qpmc_bridge.load(
        qasm("qubit[3] q; bit[2] c; h q[2]; c[0] = measure q[2]; h q[0]; c[1] = measure q[0];")
    )
    [segment] = strong_normal_form(normal_form(circuit)).steps
    assert (segment.k, len(segment.unitaries), segment.h, segment.swap) == (3, 2, 2, (2, 0))


def test_a_dynamic_circuit_has_a_segment_for_each_straight_run():
    steps = strong_normal_form(normal_form(qpmc_bridge.load(EXAMPLES / "teleport.qasm"))).steps
    assert [(len(step.unitaries), step.h) for step in steps if isinstance(step, Segment)] == [
        (4, 2),
        (1, 0),
        (1, 0),
    ]


def test_a_wide_circuit_translates_in_linear_size():
    rng = np.random.default_rng(0)
    circuit = QuantumCircuit(100)
    for _ in range(2500):
        a, b, c = rng.choice(100, 3, replace=False).tolist()
        circuit.cx(a, b)
        circuit.rz(rng.uniform(), c)
        circuit.rzz(0.3, a, c)
        circuit.ccx(c, a, b)
    circuit.mcx(list(range(40)), 99)
    circuit.measure_all()
    text = circuit.to_qpmc()
    assert text.count("\n  [] ") == 10_102
    assert len(text) < 400 * 10_102
