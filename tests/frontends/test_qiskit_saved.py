"""Circuits that have been through Qiskit's transpiler or through QPY."""

import io
import itertools
import random

import numpy as np
import pytest
from qiskit import qpy, transpile
from qiskit.circuit import BreakLoopOp, ClassicalRegister, Parameter, QuantumCircuit, QuantumRegister
from qiskit.circuit import library as lib
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, random_density_matrix
from qiskit.transpiler import CouplingMap
from qiskit_aer import noise

from qpmc_bridge.circuit import dag
from qpmc_bridge.errors import BridgeError, LimitError
from qpmc_bridge.frontends.qiskit import convert, read
from tests import oracle
from tests.random_qiskit import QISKIT, dynamic_circuit, unitary_circuit

LEVELS = range(4)


@pytest.fixture(scope="module")
def device():
    backend = GenericBackendV2(127, coupling_map=CouplingMap.from_ring(127), control_flow=True, seed=1)
    backend.target.add_instruction(BreakLoopOp, name="break_loop")
    return backend


def on_line(circuit, width, level, **options):
    line = CouplingMap.from_line(width)
    basis = ["u", "cx"]
    return transpile(
        circuit, coupling_map=line, basis_gates=basis, optimization_level=level, seed_transpiler=1, **options
    )


def saved(circuits, **options):
    file = io.BytesIO()
    qpy.dump(circuits, file, **options)
    return file.getvalue()


def tangled():
    circuit = QuantumCircuit(QuantumRegister(1, "b"), QuantumRegister(3, "a"))
    for at, (control, target) in enumerate(itertools.combinations(range(4), 2)):
        circuit.ry(at + 0.5, control)
        circuit.cx(control, target)
        if at % 2:
            circuit.swap(at % 3, 3)
    return circuit


def assert_implements(converted, original):
    """On a random state of the inputs, whatever the other qubits hold at first."""
    assert [q.name for q in converted.qubits if q.is_input] == [q.name for q in convert(original, {}).qubits]
    size, rest = 2**original.num_qubits, 2 ** (len(converted.qubits) - original.num_qubits)
    start = random_density_matrix(size, seed=1)
    ((_, rho),) = oracle.Run(converted, np.kron(np.eye(rest) / rest, start.data)).final
    reduced = np.einsum("iaib->ab", rho.reshape(rest, size, rest, size))
    np.testing.assert_allclose(reduced, start.evolve(original).data, atol=1e-7)


@pytest.mark.parametrize("level", LEVELS)
def test_a_routed_circuit_has_the_originals_operator(level):
    circuit = tangled()
    converted = convert(on_line(circuit, 4, level), {})
    np.testing.assert_allclose(oracle.operator(converted), Operator(circuit).data, atol=1e-7)


@pytest.mark.parametrize("level", LEVELS)
def test_device_qubits_that_routing_uses_come_last_and_start_at_zero(level):
    routed = on_line(tangled(), 7, level, initial_layout=[5, 0, 3, 1])
    for converted in (convert(routed, {}), read(saved(routed), "routed.qpy", {})):
        assert converted.qubits[4:] == (dag.Qubit("$2", False), dag.Qubit("$4", False))
        assert [end.name for end in converted.terminations] == ["b[0]", "a[0]", "a[1]", "a[2]"]
        assert_implements(converted, tangled())


@pytest.mark.parametrize("level", LEVELS)
def test_idle_device_qubits_are_left_out(device, level):
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    bell.measure_all()
    options = {"optimization_level": level, "seed_transpiler": 1}
    converted = convert(transpile(bell, device, scheduling_method="alap", **options), {})
    assert [qubit.name for qubit in converted.qubits] == ["q[0]", "q[1]"]
    assert oracle.outcomes(converted) == pytest.approx({"00": 0.5, "11": 0.5})
    assert_implements(convert(transpile(tangled(), device, **options), {}), tangled())


@pytest.mark.parametrize("level", LEVELS)
def test_a_transpiled_dynamic_circuit_keeps_its_outcomes(device, level):
    circuit = dynamic_circuit(level)
    options = {"optimization_level": level, "initial_layout": [62, 60, 63, 61][: circuit.num_qubits]}
    converted = convert(transpile(circuit, device, seed_transpiler=1, **options), {})
    expected = oracle.outcomes(convert(circuit, {}), measure_all=True)
    assert oracle.outcomes(converted, measure_all=True) == pytest.approx(expected, abs=1e-7)


def test_final_measurements_stay_last():
    circuit = tangled()
    circuit.add_register(ClassicalRegister(4, "c"))
    circuit.measure(range(4), [2, 0, 1, 3])
    converted = convert(on_line(circuit, 6, 1, initial_layout=[5, 0, 3, 1]), {})
    last = {(node.qubit, node.bit.name) for node in converted.nodes[-4:]}
    assert last == {(0, "c[2]"), (1, "c[0]"), (2, "c[1]"), (3, "c[3]")}
    expected = oracle.outcomes(convert(circuit, {}), measure_all=True)
    assert oracle.outcomes(converted, measure_all=True) == pytest.approx(expected)


@pytest.mark.parametrize("version", [qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION])
def test_qpy_keeps_control_flow_and_parameters(version):
    circuit = dynamic_circuit(3)
    circuit.ry(2 * Parameter("t"), 0)
    circuit.measure(0, 0)
    converted = read(saved(circuit, version=version), "saved.qpy", {"t": 0.4})
    assert converted.name == "saved.qpy"
    assert oracle.outcomes(converted) == pytest.approx(oracle.outcomes(convert(circuit, {"t": 0.4})))


@pytest.mark.parametrize("seed", range(6))
def test_qpy_keeps_the_operator(seed):
    circuit = unitary_circuit(seed, 3)
    circuit.append(lib.MCMTGate(lib.HGate(), 1, 2), [1, 2, 0])
    converted = read(saved(circuit), "saved.qpy", {})
    np.testing.assert_allclose(oracle.operator(converted), Operator(circuit).data, atol=1e-10)


@pytest.mark.parametrize(
    "gate",
    [
        lib.StatePreparation([0.6, 0.8j]).inverse(),
        lib.StatePreparation([0.6, 0.8j]).inverse().control(annotated=False),
        lib.MCXGate(5, ctrl_state=11),
        lib.MCPhaseGate(0.3, 3, ctrl_state=1),
    ],
    ids=lambda gate: gate.name,
)
def test_a_gate_that_only_older_readers_change_is_refused_only_there(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    if QISKIT < (2, 4):
        with pytest.raises(BridgeError, match="QPY does not keep all of"):
            read(saved(circuit), "saved.qpy", {})
    else:
        converted = read(saved(circuit), "saved.qpy", {})
        np.testing.assert_allclose(oracle.operator(converted), Operator(circuit).data, atol=1e-10)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "build",
    [
        lambda: lib.MCXVChain(3, dirty_ancillas=True),
        lambda: lib.StatePreparation([0.6, 0.8j]).inverse().control(annotated=True),
        lambda: lib.StatePreparation([0.6, 0.8j], label="mine").inverse(),
        lambda: lib.QuadraticFormGate(1, linear=[1]),
        lambda: lib.QuadraticFormGate(1, linear=[1]).control(annotated=False),
        lambda: lib.QuadraticFormGate(1, linear=[1]).inverse(annotated=True),
        pytest.param(
            lambda: lib.UniformSuperpositionGate(3, 2),
            marks=pytest.mark.skipif(
                not hasattr(lib, "UniformSuperpositionGate"), reason="it is saved in full"
            ),
        ),
    ],
)
def test_a_gate_that_qpy_changes_is_refused(build):
    gate = build()
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    with pytest.raises(BridgeError, match="QPY does not keep all of"):
        read(saved(circuit), "saved.qpy", {})


def test_qpy_keeps_aers_errors_apart():
    circuit = QuantumCircuit(2)
    circuit.x(1)
    circuit.append(noise.pauli_error([("X", 0.25), ("I", 0.75)]), [0])
    circuit.append(noise.amplitude_damping_error(0.5), [1])
    circuit.save_density_matrix()
    expected = {"00": 3 / 8, "01": 1 / 8, "10": 3 / 8, "11": 1 / 8}
    assert oracle.outcomes(read(saved(circuit), "noisy.qpy", {}), measure_all=True) == pytest.approx(expected)


GOOD = saved(dynamic_circuit(0))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"OPENQASM 2.0;", "not a QPY file"),
        (saved([QuantumCircuit(1), QuantumCircuit(1)]), "holds 2 circuits"),
        (saved([]), "holds 0 circuits"),
        (GOOD[:6] + b"\xf0" + GOOD[7:], "QPY version 240.*upgrade Qiskit"),
        (GOOD[:9], "damaged"),
        (GOOD[: len(GOOD) // 2], "damaged"),
    ],
    ids=["text", "two", "none", "newer", "header", "half"],
)
def test_a_bad_file_is_refused_by_name(data, message):
    with pytest.raises(BridgeError, match=rf"^bad\.qpy: .*{message}"):
        read(data, "bad.qpy", {})


def test_an_absurd_header_is_refused_before_qiskit_reads_it():
    data = saved(QuantumCircuit(0x1234)).replace(b"\0\0\x12\x34", b"\x7f\0\x12\x34", 1)
    with pytest.raises(LimitError, match="qubits limit"):
        read(data, "bad.qpy", {})


def test_a_file_cut_anywhere_is_refused():
    for length in random.Random(0).sample(range(len(GOOD)), 100):
        with pytest.raises(BridgeError):
            read(GOOD[:length], "cut.qpy", {})
