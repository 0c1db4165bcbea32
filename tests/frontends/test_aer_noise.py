"""An Aer noise model means what it means to Aer's density-matrix simulator, in every format."""

import inspect
import io
import math
import pickle

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile
from qiskit.circuit import Parameter, library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Kraus, SuperOp, random_quantum_channel, random_unitary
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator, noise
from scipy.stats import chisquare

import qpmc_bridge as qb
from qpmc_bridge.api.translating import load_for_counting
from tests import oracle
from tests.support import assert_same_distribution, qasm

READOUT = [[0.9, 0.1], [0.25, 0.75]]
FLIP = noise.pauli_error([("X", 0.125), ("I", 0.875)])


def any_error(count, seed):
    """It commutes with nothing, and is different on each qubit, so any wrong order shows."""
    channel = 0.3 * SuperOp(random_quantum_channel(2**count, rank=2, seed=seed)) + 0.7 * SuperOp(
        np.eye(4**count)
    )
    return noise.QuantumError(Kraus(channel))


def model_of(readout=None, **errors):
    model = noise.NoiseModel()
    for name, error in errors.items():
        model.add_all_qubit_quantum_error(error, name)
    if readout:
        model.add_all_qubit_readout_error(readout)
    return model


def on_qubit_1(name):
    model = noise.NoiseModel([name])
    model.add_quantum_error(FLIP, name, [1])
    return model


def state(source, model, **options):
    return sum(rho for _, rho in oracle.Run(qb.load(source, noise=model, **options)).final)


def aer_state(circuit, model, qubits=None):
    circuit = circuit.copy()
    circuit.save_density_matrix(qubits)
    simulator = AerSimulator(method="density_matrix")
    return simulator.run(circuit, noise_model=model, shots=1).result().data()["density_matrix"].data


def assert_same_state(circuit, model):
    np.testing.assert_allclose(state(circuit, model), aer_state(circuit, model), atol=1e-9)


def assert_fits_aer(found, circuit, model, shots=4000):
    simulator = AerSimulator(method="density_matrix", seed_simulator=1, max_parallel_threads=1)
    counts = simulator.run(circuit, noise_model=model, shots=shots).result().get_counts()
    assert counts.keys() <= found.keys()
    assert (
        chisquare([counts.get(key, 0) for key in found], [shots * found[key] for key in found]).pvalue > 1e-3
    )


def scrambled(count):
    circuit = QuantumCircuit(count)
    for qubit in range(count):
        circuit.u(1 + qubit, 2, 3 * qubit, qubit)
    return circuit


@pytest.mark.parametrize("seed", range(4))
def test_random_circuits_in_each_format(seed):
    rng = np.random.default_rng(seed)
    model = model_of(h=any_error(1, seed), cx=any_error(2, seed), reset=any_error(1, 9), ccx=any_error(3, 1))
    model.add_quantum_error(any_error(2, 20), "cx", [2, 0], warnings=False)
    model.add_quantum_error(any_error(1, 21), ["t", "h"], [1], warnings=False)
    model.add_quantum_error(noise.thermal_relaxation_error(5, 4, 1, 0.2), "t", [1], warnings=False)
    circuit, other, line = QuantumCircuit(3), cirq.Circuit(), cirq.LineQubit.range(3)
    kinds = {"h": cirq.H, "t": cirq.T, "cx": cirq.CX, "ccx": cirq.CCX, "reset": cirq.ResetChannel()}
    for name in ["ccx", *rng.choice(list(kinds), 30, p=[0.3, 0.2, 0.4, 0.05, 0.05])]:
        qubits = rng.permutation(3)[: kinds[name].num_qubits()].tolist()
        getattr(circuit, name)(*qubits)
        other.append(kinds[name].on(*[line[qubit] for qubit in qubits]))
    qpy.dump(circuit, file := io.BytesIO())
    wanted = aer_state(circuit, model)
    for source in (circuit, file.getvalue(), qasm2.dumps(circuit), qasm3.dumps(circuit), other):
        np.testing.assert_allclose(state(source, model, order="little"), wanted, atol=1e-9)


def test_quipper_goes_by_name_and_position():
    text = (
        'Inputs: 4:Qbit, 2:Qbit\nQGate["H"](2)\nQGate["not"](4) with controls=[+2]\nOutputs: 4:Qbit, 2:Qbit'
    )
    circuit = QuantumCircuit(2)
    circuit.h(1)
    circuit.cx(1, 0)
    model = model_of(h=any_error(1, 1))
    model.add_quantum_error(any_error(2, 2), "cx", [1, 0])
    np.testing.assert_allclose(state(text, model, order="little"), aer_state(circuit, model), atol=1e-9)


@pytest.mark.parametrize(
    "gate",
    [
        library.XGate(label="mine"),
        library.XGate(label="unknown"),
        library.CXGate(label="mine"),
        library.UnitaryGate(random_unitary(4, seed=1)),
        library.UnitaryGate(random_unitary(4, seed=1), label="mine"),
        library.CXGate(ctrl_state=0),
        library.CXGate(ctrl_state=0, label="mine"),
        library.CCXGate(ctrl_state=2),
        library.XGate(label="measure"),
        library.CXGate(ctrl_state=0, label="measure"),
        library.PauliGate("XZ"),
        library.PauliGate("YY"),
        library.DiagonalGate([1, 1j, -1, 1]),
        library.Initialize("+1l"),
        library.Initialize(2, num_qubits=2),
    ],
    ids=lambda gate: f"{gate.name} {gate.label}",
)
def test_labels_open_controls_and_narrow_errors(gate):
    narrow = ["u", "x", "h", "sdg", "mine", "unitary", "reset", "diagonal", "measure", "XZ"]
    errors = {name: any_error(1, at) for at, name in enumerate(narrow)}
    circuit = scrambled(3)
    circuit.append(gate, [2, 0, 1][: gate.num_qubits])
    assert_same_state(circuit, model_of(cx=any_error(2, 10), ccx=any_error(3, 11), **errors))


@pytest.mark.parametrize("key", ["pauli", "mine"])
def test_a_pauli_gate_gets_the_error_of_its_string_alone(key):
    gate = library.PauliGate("XZ")
    gate.label = "mine"
    circuit = scrambled(2)
    circuit.append(gate, [1, 0])
    with pytest.warns(qb.BridgeWarning, match=f"error for '{key}' is not applied .* string, 'XZ'"):
        assert_same_state(circuit, model_of(XZ=any_error(2, 1), **{key: any_error(2, 2)}))


def test_a_save_instruction_gets_its_error():
    circuit = scrambled(2)
    circuit.save_probabilities([1], label="mine")
    assert_same_state(circuit, model_of(save_probabilities=any_error(1, 1)))


@pytest.mark.parametrize(
    "error",
    [
        noise.coherent_unitary_error(random_unitary(4, seed=3).data),
        noise.reset_error(0.1, 0.2).tensor(noise.amplitude_damping_error(0.3)),
        noise.depolarizing_error(0.2, 2).compose(noise.thermal_relaxation_error(5, 7, 1).expand(FLIP)),
        noise.PauliError(["XY", "IZ", "II"], [0.1, 0.2, 0.7]),
        noise.PauliLindbladError(["XY", "IZ", "XX"], [0.1, 0.2, 0.3]),
    ],
    ids=range(5),
)
def test_each_kind_of_error(error):
    circuit = scrambled(2)
    circuit.cz(1, 0)
    assert_same_state(circuit, model_of(cz=error))


def test_an_error_on_measure_comes_before_it_and_readout_changes_only_the_record():
    circuit = QuantumCircuit(1, 2)
    circuit.measure(0, 0)
    circuit.measure(0, 1)
    model = model_of(READOUT, measure=FLIP)
    rows, flips = np.array(READOUT), np.array([[0.875, 0.125], [0.125, 0.875]])
    joint = np.einsum("a,ax,ab,by->yx", flips[0], rows, flips, rows)
    found = qb.outcomes(qb.load(circuit, noise=model))
    assert_same_distribution(found, {f"{n:02b}": p for n, p in enumerate(joint.ravel())}, 1e-14)
    assert_fits_aer(found, circuit, model)


def test_no_formula_sees_a_result_before_its_readout_error():
    loaded = qb.load(qasm("qubit q; x q; bit c = measure q;"), noise=model_of(READOUT))
    assert qb.check(loaded, "P=? [F c]").value == pytest.approx(0.75)


def test_readout_comes_before_cirqs_invert_mask():
    circuit = cirq.Circuit(cirq.measure(cirq.q(0), invert_mask=(True,)))
    assert_same_distribution(qb.outcomes(qb.load(circuit, noise=model_of(READOUT))), {"1": 0.9, "0": 0.1})


def test_control_flow_reads_the_noisy_record():
    circuit = QuantumCircuit(2, 3)
    with circuit.while_loop((0, 0)):
        circuit.reset(0)
        circuit.h(0)
        circuit.measure(0, 0)
    circuit.measure(0, 1)
    with circuit.if_test((1, 1)) as otherwise:
        circuit.cx(0, 1)
    with otherwise, circuit.for_loop(range(3)):
        circuit.h(1)
    circuit.measure(1, 2)
    model = model_of(READOUT, h=any_error(1, 1), cx=any_error(2, 2), reset=FLIP, measure=any_error(1, 3))
    model.add_readout_error([[0.7, 0.3], [0.05, 0.95]], [1], warnings=False)
    found = qb.outcomes(qb.load(circuit, noise=model))
    assert_fits_aer(found, circuit, model)
    text = qasm3.dumps(circuit).replace("for _ in", "for int _ in")  # Qiskit 2.0 leaves out the type
    assert_same_distribution(qb.outcomes(qb.load(text, noise=model)), found)
    assert_same_distribution(qb.outcomes(qb.to_qpmc(circuit, noise=model)), found)
    assert_same_distribution(qb.outcomes(load_for_counting(circuit, noise=model)), found)


@pytest.fixture(scope="module")
def device():
    backend = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=3, control_flow=True)
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.delay(160_000, 1)
    circuit.cx(0, 2)
    circuit.ry(1, 1)
    routed = transpile(
        circuit, backend, initial_layout=[1, 4, 2], scheduling_method="alap", seed_transpiler=2
    )
    assert routed.layout.final_index_layout() != [1, 4, 2]
    return routed, noise.NoiseModel.from_backend(backend), backend


def test_a_routed_circuit_has_the_errors_of_its_device_qubits(device):
    routed, model, backend = device
    ends = routed.layout.final_index_layout()
    wanted = aer_state(routed, model, ends)
    assert len(qb.load(routed, noise=model).qubits) == 4
    np.testing.assert_allclose(
        np.einsum("aiaj->ij", state(routed, model).reshape(2, 8, 2, 8)), wanted, atol=1e-9
    )

    readout = np.eye(1)
    for end in ends:
        wrong = backend.target["measure"][end,].error
        readout = np.kron([[1 - wrong, wrong], [wrong, 1 - wrong]], readout)
    found = qb.outcomes(qb.load(routed, noise=model, measure_all=True))
    assert_same_distribution(found, {f"{n:03b}": p for n, p in enumerate(readout @ wanted.diagonal().real)})


def test_a_loaded_circuit_is_measured_under_its_noise(device):
    routed, model, _ = device
    wanted = qb.outcomes(routed, noise=model, measure_all=True, order="big")
    loaded = qb.load(routed, noise=model, order="big")
    for each in (loaded, loaded, pickle.loads(pickle.dumps(loaded)), qb.load(loaded, measure_all=True)):
        assert_same_distribution(qb.outcomes(each, measure_all=True), wanted, 1e-14)


def test_a_loaded_circuit_keeps_the_errors_that_its_model_had():
    model = model_of(READOUT, measure=FLIP)
    loaded = qb.load(qasm("qubit q; bit c = measure q;"), noise=model)
    model.add_readout_error([[0, 1], [1, 0]], [0], warnings=False)
    model.add_all_qubit_quantum_error(FLIP, "measure", warnings=False)
    flipped = 2 * 0.125 * 0.875
    wanted = 0.75 * flipped + 0.1 * (1 - flipped)
    assert qb.probability(loaded, "q", measure_all=True) == pytest.approx(wanted)


def test_physical_qubits_of_openqasm_are_the_devices(device):
    routed, model, _ = device
    np.testing.assert_allclose(
        state(qasm3.dumps(routed), model), aer_state(routed, model, [1, 2, 3, 4]), atol=1e-9
    )


def test_a_delay_relaxes_in_a_loop_too(device):
    _, model, backend = device
    circuit = QuantumCircuit(2)
    circuit.x(1)
    with circuit.for_loop(range(3)):
        circuit.delay(Parameter("t"), 1, "us")
    bound = circuit.assign_parameters([20])
    np.testing.assert_allclose(state(circuit, model, param=[20]), aer_state(bound, model), atol=1e-9)
    waiting = cirq.Circuit(cirq.wait(*cirq.LineQubit.range(2), micros=60))
    kept = qb.outcomes(
        qb.load(waiting, noise=noise.NoiseModel.from_backend(backend, readout_error=False), measure_all=True),
        input="01",
    )
    assert kept["01"] == pytest.approx(math.exp(-60e-6 / backend.target.qubit_properties[1].t1))


def test_a_wide_clifford_circuit_under_pauli_and_readout_errors():
    circuit = QuantumCircuit(200, 1)
    for qubit in range(199):
        circuit.h(qubit + 1)
        circuit.cz(qubit, qubit + 1)
        circuit.h(qubit + 1)
    circuit.measure(199, 0)
    model = model_of(READOUT, cz=noise.pauli_error([("ZI", 0.001), ("II", 0.999)]))
    one = (1 - 0.998**199) / 2
    result = qb.check(qb.load(circuit, noise=model), "P=? [F done & c]", method="stabilizer")
    assert result.value == pytest.approx(0.75 * one + 0.1 * (1 - one))


@pytest.mark.parametrize(
    "error",
    [
        noise.pauli_error([("X", 1e-20), ("Z", 0.5), ("I", 0.5)]),
        noise.PauliError(["X", "Z", "I"], [1e-20, 0.5, 0.5]),
        noise.PauliLindbladError(["X", "Z"], [1e-20, 1]),
        noise.QuantumError([(library.RYGate(np.pi / 2), 2e-20), (library.SGate(), 1)]),
    ],
    ids=range(4),
)
def test_a_rare_error_is_kept(error):
    (_, channel) = qb.load(qasm("qubit q; id q;"), noise=model_of(id=error)).nodes
    assert sum(abs(gate.matrix[1, 0]) ** 2 for gate in channel.kraus) == pytest.approx(
        1e-20, rel=1e-12, abs=0
    )


def test_an_error_is_one_small_channel_whose_operators_all_its_uses_share():
    relaxing = noise.thermal_relaxation_error(5, 4, 1).expand(noise.thermal_relaxation_error(5, 7, 1))
    error = noise.depolarizing_error(0.1, 2).compose(relaxing)
    assert error.size > 16
    text = qasm("qubit[3] q; cz q[0], q[1]; cx q[2], q[1]; bit[3] c = measure q;")
    _, first, _, second, *last = qb.load(text, noise=model_of(READOUT, cz=error, cx=error)).nodes
    assert first.kraus is second.kraus
    assert len(first.kraus) == 16
    assert last[1].kraus is last[3].kraus is last[5].kraus
    found = SuperOp(Kraus([gate.matrix for gate in first.kraus]))
    np.testing.assert_allclose(found.data, SuperOp(error).data, atol=1e-14)


def test_parts_of_errors_that_are_nearly_equal_stay_apart():
    model = model_of(
        x=noise.amplitude_damping_error(1e-7).compose(FLIP),
        y=noise.amplitude_damping_error(1.001e-7).compose(FLIP),
    )
    circuit = scrambled(1)
    circuit.x(0)
    circuit.y(0)
    np.testing.assert_allclose(state(circuit, model), aer_state(circuit, model), atol=1e-13, rtol=0)


def test_a_model_that_misses_the_circuit_is_pointed_out(device):
    with pytest.warns(
        qb.BridgeWarning, match="touches no operation .* errors for cx, and the circuit has h; transpile"
    ):
        qb.load(qasm("qubit q; h q;"), noise=model_of(cx=any_error(2, 1)))
    with pytest.warns(qb.BridgeWarning, match="touches no gate"):
        qb.load(qasm("qubit q; h q; bit c = measure q;"), noise=device[1])
    with pytest.warns(qb.BridgeWarning, match="<text>:2:.*'g' is one operation, .* errors for h; decompose"):
        qb.load(qasm("qubit q; gate g a { h a; } h q; g q;"), noise=model_of(h=FLIP))
    assert qb.to_qpmc(qasm("qubit q; h q;"), noise=noise.NoiseModel()) == qb.to_qpmc(qasm("qubit q; h q;"))


@pytest.mark.parametrize(
    ("body", "model", "cure"),
    [
        ("x q[0];", model_of(READOUT), "measure in the circuit"),
        ("x q[0];", model_of(measure=FLIP), "measure in the circuit"),
        ("x q[0];", model_of(delay=FLIP), "schedule the circuit"),
        ("x q[0];", model_of(reset=FLIP), "add errors"),
        ("x q[0];", model_of(mine=FLIP), "give the circuit's gates the names or labels"),
        ("x q[0];", on_qubit_1("x"), "check which qubits"),
        ("bit c = measure q[0];", on_qubit_1("measure"), "check which qubits"),
        ("h q[1];", on_qubit_1("sx"), "transpile"),
    ],
)
def test_the_advice_fits_the_reason_why_a_model_touches_nothing(body, model, cure):
    with pytest.warns(qb.BridgeWarning, match=f"touches no operation .*; {cure}"):
        qb.load(qasm(f"qubit[2] q; {body}"), noise=model)


def test_a_custom_gate_gets_the_error_of_its_own_name():
    text = qasm("qubit q; gate g a { x a; x a; } g q; bit c = measure q;")
    assert qb.outcomes(qb.load(text, noise=model_of(g=FLIP, x=FLIP)))["1"] == pytest.approx(0.125)


def test_errors_that_aer_never_applies_are_pointed_out():
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.barrier()
    circuit.append(library.Measure(label="mine"), [0], [0])
    circuit.measure(1, 1)
    model = model_of(x=FLIP, barrier=FLIP, mine=FLIP)
    model.add_readout_error(np.full((4, 4), 0.25), [0, 1])
    model.add_quantum_error(any_error(2, 1), "measure", [0, 1])
    with pytest.warns(qb.BridgeWarning) as caught:
        found = qb.outcomes(qb.load(circuit, noise=model))
    assert len(caught) == 4
    assert_fits_aer(found, circuit, model)


def test_what_has_no_meaning_is_refused(device):
    text, (_, model, backend) = qasm("qubit q; x q;"), device
    with_pass = noise.NoiseModel()
    with_pass._custom_noise_passes.append(noise.LocalNoisePass(lambda *_: FLIP))
    nameless = noise.NoiseModel()
    nameless.add_all_qubit_quantum_error(FLIP, library.XGate())
    for source, given, message in [
        (text, nameless, "under the instruction's name"),
        (text, FLIP, "add it to a NoiseModel"),
        (text, backend, "NoiseModel.from_backend"),
        (text, 0.01, "cannot be a float"),
        (text, with_pass, "LocalNoisePass .* PassManager"),
        (text, model_of(x=noise.PauliLindbladError(["X"], [-0.1])), "negative"),
        (qb.load(text), model, "loaded already; give `noise`"),
        (qb.to_qpmc(text), model, "QPMC model"),
        (
            qasm("qubit q; reset q;"),
            model_of(reset=any_error(2, 1)),
            ":2:10: .* has 2 qubits, but 'reset' has 1",
        ),
        (qasm("qubit q; stretch s; delay[s] q;"), model, ":2:21: .* length of this one is not known"),
        (qasm("x $9; delay[1us] $9;"), model, "relaxation of qubit 9"),
        (qasm("qubit q; x q; x $0;"), model, "both declared qubits"),
    ]:
        with pytest.raises(qb.BridgeError, match=message):
            qb.load(source, noise=given)


def test_the_method_has_the_options_of_the_function():
    circuit, model = scrambled(1), model_of(u=FLIP)
    assert circuit.to_qpmc(noise=model) == qb.to_qpmc(circuit, noise=model) != circuit.to_qpmc()
    options = list(inspect.signature(qb.to_qpmc).parameters.values())[1:]
    assert list(inspect.signature(circuit.to_qpmc).parameters.values()) == options
