import itertools
import math
import random

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import YGate, efficient_su2
from qiskit.quantum_info import Clifford
from qiskit.synthesis import adder_qft_d00, adder_ripple_c04, synth_qft_full
from qiskit.transpiler import CouplingMap

from qpmc_bridge import LimitError, equivalent, outcomes
from qpmc_bridge.testing import assert_implements
from tests import wide_circuits as wide
from tests.support import qasm

CIRCUITS = {
    "trotter": lambda: wide.trotter(40),
    "qft": lambda: synth_qft_full(18),
    "adder": lambda: adder_ripple_c04(14),
    "w": lambda: wide.w_state(50),
}


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_routed_circuit_is_proved_and_a_fault_in_it_is_measured_and_located(name):
    circuit = CIRCUITS[name]()
    compiled = wide.routed(circuit)
    proof = equivalent(circuit, compiled)
    assert (proof.holds, proof.method) == (True, "miter")
    assert proof.error_bound < 1e-10

    shifted, at = wide.with_fault(compiled, "rz")
    result = equivalent(circuit, shifted)
    assert result.interval[0] <= math.sin(1e-3 / 2) <= result.interval[1]
    assert at in [place.line for place in result.parting[1]]

    dropped, at = wide.with_fault(compiled, "cz")
    result = equivalent(circuit, dropped)
    assert result.interval[0] > 0.1
    assert min(abs(place.line - at) for place in result.parting[1]) < len(dropped.data) / 20


@pytest.mark.parametrize("share", [0, 0.3, 0.6])
def test_a_pauli_fault_is_traced_back_through_clifford_gates(share):
    circuit = wide.ghz(30).remove_final_measurements(inplace=False)
    circuit.compose(circuit.copy(), inplace=True)
    faulty = wide.routed(circuit)
    at = int(share * len(faulty.data))
    faulty.data.insert(at, CircuitInstruction(YGate(), faulty.data[at].qubits[:1]))
    assert at in [place.line for place in equivalent(circuit, faulty).parting[1]]


def test_a_failure_of_small_circuits_names_the_lines():
    program = qasm("qubit[2] q;\nh q[0];\ncx q[0], q[1];\nt q[1];\nh q[1];")
    result = equivalent(program, program.replace("t q[1]", "tdg q[1]"))
    assert [[place.describe() for place in side] for side in result.parting] == [
        ["line 5: t q[1]"],
        ["line 5: tdg q[1]"],
    ]
    assert "<second text>, line 5: tdg q[1]" in str(result)
    assert result.as_json()["parting"][0] == [{"line": 5, "operation": "t q[1]"}]


def test_a_gate_with_many_controls_against_its_synthesis():
    circuit = QuantumCircuit(14)
    circuit.h(range(14))
    circuit.mcx(list(range(13)), 13, ctrl_state=0b1011011101111)
    compiled = wide.routed(circuit, device="line")
    assert equivalent(circuit, compiled, method="miter")
    assert not equivalent(circuit, wide.with_fault(compiled, "rz")[0])


def test_a_gate_with_sixty_controls_against_itself():
    first, second = (
        qasm(f"qubit[61] q; ctrl(60) @ {gate} " + ", ".join(f"q[{at}]" for at in range(61)) + ";")
        for gate in "xz"
    )
    assert equivalent(first, second.replace("ctrl(60)", "h q[60]; ctrl(60)") + "h q[60];")


def test_global_rewriting_is_seen_through():
    clifford = wide.random_clifford(24, 6)
    first, second = QuantumCircuit(24), QuantumCircuit(24)
    for circuit, part in ((first, clifford), (second, Clifford(clifford).to_circuit())):
        circuit.t(range(24))
        circuit.compose(part, inplace=True)
        circuit.rx(0.3, range(24))
    assert equivalent(first, second).method == "rotations"
    second.rz(1e-3, 5)
    result = equivalent(first, second)
    assert result.interval[0] <= math.sin(1e-3 / 2) <= result.interval[1]
    assert not result


def test_two_kinds_of_adder_are_one_function():
    fourier, ripple = adder_qft_d00(12, kind="fixed"), adder_ripple_c04(12, kind="fixed")
    assert equivalent(fourier, ripple, ancillas="help").method == "boolean"


def measured(circuit):
    circuit = circuit.copy()
    circuit.measure_all()
    return circuit


def test_a_phase_before_a_measurement_is_harmless_and_a_rotation_is_not():
    circuit = wide.brickwork(40, 4)
    phased, tilted = circuit.copy(), circuit.copy()
    phased.cz(3, 4)
    phased.t(17)
    tilted.rx(1e-3, 17)
    assert equivalent(measured(circuit), measured(phased))
    assert not equivalent(circuit, phased)
    assert not equivalent(measured(circuit), measured(tilted))


def test_the_input_for_a_wide_fault_replays():
    circuit = wide.brickwork(40, 3)
    broken = circuit.copy()
    del broken.data[50]
    found = equivalent(measured(circuit), measured(broken)).counterexample
    bit = int(found.explanation.split("meas[")[1].split("]")[0])
    chances = []
    for each in (circuit, broken):
        one = QuantumCircuit(40, 1).compose(each)
        one.measure(bit, 0)
        chances.append(outcomes(one, input=found.input)["1"])
    assert abs(chances[0] - chances[1]) == pytest.approx(found.probability, abs=1e-10)


def test_two_faults_far_apart():
    circuit = wide.trotter(30)
    broken = wide.with_fault(wide.with_fault(wide.routed(circuit), "cz", 0.1)[0], "cz", 0.9)[0]
    assert not equivalent(circuit, broken)


def test_feed_forward_and_reuse_are_deferred():
    width = 24
    unitary, reusing = QuantumCircuit(width, width), QuantumCircuit(1, width)
    for at in range(width):
        unitary.ry(0.1 * at + 0.3, at)
        reusing.reset(0)
        reusing.ry(0.1 * at + 0.3, 0)
        if at:
            unitary.crx(0.7, at - 1, at)
            with reusing.if_test((reusing.clbits[at - 1], 1)):
                reusing.rx(0.7, 0)
        reusing.measure(0, at)
    unitary.measure(range(width), range(width))
    assert equivalent(unitary, reusing, qubits=[], ancillas="q", method="miter")


def test_the_long_range_cnot_is_a_cnot():
    circuit, cnot = wide.long_range_cnot(100), np.eye(4)[[0, 3, 2, 1]]
    assert_implements(circuit, cnot, inputs=[0, 99])
    del circuit.data[-1]
    with pytest.raises(AssertionError, match="counterexample: input"):
        assert_implements(circuit, cnot, inputs=[0, 99])


def test_a_wide_state_as_target():
    assert_implements(wide.ghz(200), f"|{'0' * 200}> + |{'1' * 200}>")
    with pytest.raises(AssertionError):
        assert_implements(wide.ghz(200), f"|{'0' * 200}> - |{'1' * 200}>")


def test_dropped_rotations_are_refused_with_the_tolerance_that_allows_for_them():
    exact, rough = synth_qft_full(26), synth_qft_full(26, approximation_degree=10)
    with pytest.raises(
        LimitError, match=r"(?s)lies in \[0, .*equivalent within 0.00079; pass tolerance=9e-04"
    ) as caught:
        equivalent(exact, rough, method="miter")
    assert equivalent(exact, rough, tolerance=2 * caught.value.interval[1])


def test_borrowed_qubits_are_proved_harmless_from_zeros():
    circuit = QuantumCircuit(8)
    circuit.mcx([0, 1, 2, 3], 4)
    compiled = transpile(circuit, basis_gates=["u", "cx"])
    assert "equivalent from all zeros" in str(equivalent(circuit, compiled))
    assert equivalent(circuit, compiled, ancillas=[5, 6, 7])


def test_every_format_is_served():
    line = cirq.LineQubit.range(30)
    native = cirq.Circuit(
        [cirq.rx(0.3).on_each(line), [cirq.CZ(a, b) ** 0.5 for a, b in itertools.pairwise(line)]]
    )
    wires = ", ".join(f"{at}:Qbit" for at in range(30))
    gates = [f'QGate["H"]({at})\nQRot["exp(-i%Z)",0.15]({at})\nQGate["H"]({at})' for at in range(30)]
    gates += [f'QGate["S"]({at + 1}) with controls=[+{at}]' for at in range(29)]
    quipper = "\n".join([f"Inputs: {wires}", *gates, f"Outputs: {wires}\n"])
    text = qasm("qubit[30] q; rx(0.3) q; for int i in [0:28] { cp(pi/2) q[i], q[i + 1]; }")
    assert equivalent(native, text)
    assert equivalent(quipper, text)
    assert equivalent(cirq.optimize_for_target_gateset(native, gateset=cirq.CZTargetGateset()), quipper)


def test_free_parameters_are_tried_at_random_and_that_is_called_a_test():
    circuit = efficient_su2(16, reps=1)
    compiled = wide.routed(circuit)
    result = equivalent(circuit, compiled, param="random")
    assert (result.holds, result.is_proof) == (True, False)
    assert "no proof" in str(result)
    assert equivalent(circuit, compiled).is_proof

    wrong = circuit.copy()
    wrong.rz(circuit.parameters[3], 0)
    result = equivalent(circuit, wrong, param="random")
    assert f"θ[3] = {result.param['θ[3]']}" in str(result)
    assert not equivalent(circuit, wrong, param=result.param)
    assert equivalent(circuit, wrong, param=np.zeros(circuit.num_parameters))
    assert equivalent(wide.ghz(3), qasm3.dumps(wide.ghz(3)), param="random").is_proof


@pytest.mark.parametrize(("coupling", "turn"), [(0.7, 0.2), (1.4, 0.1), (0.3, 0.5)])
def test_a_rotation_onto_an_ancilla_can_hide_part_of_another(coupling, turn):
    """The ancilla shrinks the Bloch vector's x and y by cos(coupling), and the turn then brings y into view."""
    plain, disturbed = QuantumCircuit(1, 1), QuantumCircuit(2, 1)
    disturbed.rzx(coupling, 0, 1)
    disturbed.rx(turn, 0)
    for circuit in (plain, disturbed):
        circuit.measure(0, 0)
    distance = math.hypot(1 - math.cos(turn), math.sin(turn) * math.cos(coupling)) / 2
    assert distance < math.sin(turn / 2)
    for tolerance in (1e-9, 1.001 * distance):
        try:
            low, high = equivalent(
                plain, disturbed, ancillas=[1], tolerance=tolerance, method="rotations"
            ).interval
        except LimitError as refusal:
            low, high = refusal.interval
        assert low <= distance <= high


def test_a_proof_holds_at_every_looser_tolerance():
    """The compiler drops only the smallest rotations. Passing over larger ones too would pair the wrong gates."""
    circuit = QuantumCircuit(24)
    for high in range(24):
        for low in range(high):
            circuit.cp(math.pi / 2 ** (high - low), high, low)
        circuit.h(high)
    circuit = circuit.decompose("cp")
    circuit.measure_all()
    compiled = wide.routed(circuit, level=2)
    for tolerance in (0.005, 0.05, 0.5):
        assert equivalent(compiled, circuit, tolerance=tolerance, method="miter").interval[1] < 0.005


def dynamic_circuit(width, seed):
    draw, circuit = random.Random(seed), QuantumCircuit(width, width)
    for _ in range(8 * width):
        (a, b, c), kind = (
            draw.sample(range(width), 3),
            draw.choice(["cx"] * 4 + ["ry"] * 3 + ["reset", "if", "ccx"]),
        )
        if kind == "if":
            circuit.measure(c, c)
            with circuit.if_test((c, draw.randrange(2))):
                circuit.h(a), circuit.cx(a, b)
        else:
            getattr(circuit, kind)(
                *{"cx": (a, b), "ccx": (a, b, c), "ry": (draw.random(), a)}.get(kind, (a,))
            )
    return circuit


def routed_on_a_line(circuit):
    line, native = CouplingMap.from_line(circuit.num_qubits), ["rz", "sx", "x", "cz", "if_else", "reset"]
    return transpile(circuit, coupling_map=line, basis_gates=native, optimization_level=1, seed_transpiler=1)


@pytest.mark.parametrize("seed", range(3))
def test_routing_round_resets_and_feed_forward(seed):
    circuit = dynamic_circuit(16, seed)
    assert equivalent(circuit, routed_on_a_line(circuit), method="miter")


def test_routing_of_a_qubit_that_is_only_a_control_between_two_resets():
    circuit = dynamic_circuit(16, 0)
    start = circuit.copy_empty_like()
    for qubit in range(3):
        start.reset(qubit), start.ccx(qubit, 5, 9), start.reset(qubit)
    circuit = start.compose(circuit)
    assert equivalent(circuit, routed_on_a_line(circuit), method="miter")


def with_a_branch(width, steps):
    circuit = QuantumCircuit(width, 1)
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        for name, *qubits in steps:
            getattr(circuit, name)(*qubits)
    for qubit in range(width - 1):
        circuit.cx(qubit, qubit + 1)
    return circuit


@pytest.mark.parametrize("name", ["swap", "iswap"])
def test_routing_of_a_branch_that_swaps_qubits_itself(name):
    circuit = with_a_branch(14, [("t", 0), (name, 0, 12)])
    assert equivalent(circuit, routed_on_a_line(circuit), method="miter")


def test_the_miter_tells_apart_the_permutations_that_a_branch_makes():
    one, other, third = (("swap", *pair) for pair in ((0, 2), (2, 3), (0, 3)))
    cycle = with_a_branch(4, [one, other])
    for steps in ([], [one], [other, one], [other, third], [third, other], [third, one], [one, third]):
        routed = routed_on_a_line(with_a_branch(4, steps))
        try:
            low, high = equivalent(cycle, routed, method="miter").interval
        except LimitError as refusal:
            low, high = refusal.interval
        assert low - 1e-9 <= equivalent(cycle, routed, method="dense").value <= high + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_the_miter_agrees_with_the_dense_method_on_a_routed_dynamic_circuit_with_a_fault(seed):
    circuit = dynamic_circuit(3, seed)
    faulty = circuit.copy()
    del faulty.data[random.Random(seed).randrange(len(faulty.data))]
    pair = circuit, routed_on_a_line(faulty)
    low, high = equivalent(*pair, method="dense").interval
    try:
        found = equivalent(*pair, method="miter").interval
    except LimitError as refusal:
        found = refusal.interval
    assert found[0] <= high + 1e-9
    assert low - 1e-9 <= found[1]
