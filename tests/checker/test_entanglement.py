"""`separable` and `entangled_with`, against Qiskit's density matrices for each run and against closed forms."""

import contextlib
import math
import random

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import DensityMatrix, Kraus, concurrence, partial_trace, random_density_matrix
from qiskit_aer.noise import depolarizing_error, pauli_error

from qpmc_bridge import BridgeError, LimitError, claim
from qpmc_bridge.checker.algebra import separability
from qpmc_bridge.checker.questions.reduced_states import rows_of
from qpmc_bridge.testing import assert_claims

GATES = get_standard_gate_name_mapping()


def holds(circuit, **options):
    try:
        assert_claims(circuit, **options)
    except AssertionError as failure:
        if not str(failure).startswith("FAILS"):
            raise
        return False
    return True


def with_claim(circuit, qubits, **statement):
    copy = circuit.copy()
    claim(copy, qubits, **statement)
    return copy


def ghz(width, bits=0):
    circuit = QuantumCircuit(width, bits)
    circuit.h(0)
    for qubit in range(1, width):
        circuit.cx(qubit - 1, qubit)
    return circuit


def of_two_qubits(rho):
    """The measure's closed form."""
    return (1 - math.sqrt(1 - min(concurrence(rho), 1) ** 2)) / 2


@pytest.mark.parametrize("seed", range(60))
def test_the_bounds_hold_the_closed_form_for_two_qubits(seed):
    rho = random_density_matrix(4, rank=1 + seed % 4, seed=seed)
    low, _, high = separability.entanglement(rows_of(rho.data).reshape(-1, 2, 2))
    assert low - 1e-7 <= of_two_qubits(rho) <= high + 1e-7
    assert low > 0 if concurrence(rho) > 1e-4 else high < 1e-12


def random_runs(seed, is_clifford):
    """A circuit, and the unnormalised state for each list of results."""
    rng, circuit, runs = random.Random(seed), QuantumCircuit(4, 1), [(0, DensityMatrix.from_label("0000"))]
    for _ in range(rng.randint(4, 16)):
        name = rng.choice(
            [
                "h",
                "h",
                "s",
                "cx",
                "cx",
                "cx",
                "cz",
                "measure",
                "reset",
                "noise",
                "if",
                "h" if is_clifford else "ry",
            ]
        )
        a, b = rng.sample(range(4), 2)
        if name == "measure":
            circuit.measure(a, 0)
            runs = [(bit, rho.evolve(np.diag([1 - bit, bit]), [a])) for _, rho in runs for bit in (0, 1)]
        elif name == "reset":
            circuit.reset(a)
            runs = [(bit, rho.reset([a])) for bit, rho in runs]
        elif name == "noise":
            chance = rng.choice([0.1, 0.5])
            circuit.append(error := pauli_error([(rng.choice("XZ"), chance), ("I", 1 - chance)]), [a])
            runs = [(bit, rho.evolve(Kraus(error), [a])) for bit, rho in runs]
        elif name == "if":
            with circuit.if_test((0, 1)):
                circuit.x(a)
            runs = [(bit, rho.evolve(GATES["x"], [a]) if bit else rho) for bit, rho in runs]
        else:
            gate = type(GATES[name])(1.1) if name == "ry" else GATES[name]
            circuit.append(gate, [a, b][: gate.num_qubits])
            runs = [(bit, rho.evolve(gate, [a, b][: gate.num_qubits])) for bit, rho in runs]
    return circuit, [rho / rho.trace() for _, rho in runs if rho.trace().real > 1e-12]


@pytest.mark.parametrize("method", ["dense", "stabilizer", "mps", "network"])
def test_no_verdict_on_a_random_circuit_is_wrong(method):
    verdicts = []
    for seed in range(40):
        circuit, runs = random_runs(seed, method == "stabilizer" or seed % 2)
        pairs = [step.qubits for step in circuit.data if len(step.qubits) == 2] or [circuit.qubits[:2]]
        a, b = (circuit.find_bit(qubit).index for qubit in pairs[-1])
        reduced = [partial_trace(rho, sorted({0, 1, 2, 3} - {a, b})) for rho in runs]
        least = min(np.linalg.eigvalsh(rho.partial_transpose([a]).data)[0] for rho in runs)
        with contextlib.suppress(LimitError):
            verdicts.append(holds(with_claim(circuit, a, entangled_with=b), method=method))
            assert verdicts[-1] == all(concurrence(rho) > 1e-5 for rho in reduced), seed
        with contextlib.suppress(LimitError):
            verdicts.append(holds(with_claim(circuit, a, separable=True), method=method))
            assert verdicts[-1] == (least > -1e-9), seed
    assert min(verdicts.count(True), verdicts.count(False)) >= 8
    assert method != "dense" or len(verdicts) >= 76


@pytest.mark.parametrize("width", [3, 100])
def test_classical_correlation_is_no_entanglement(width):
    circuit = ghz(width, 1)
    assert holds(with_claim(circuit, 0, entangled_with=range(1, width)))
    assert not holds(with_claim(circuit, 0, entangled_with=1))
    assert not holds(with_claim(circuit, [0, 1], separable=True))
    circuit.reset(width - 1)
    assert holds(with_claim(circuit, 0, separable=True))


@pytest.mark.parametrize("width", [3, 100])
def test_a_result_tells_which_entangled_state_it_is_and_a_reset_does_not(width):
    measured, forgotten = ghz(width, 1), ghz(width)
    for qubit in range(2, width):
        measured.h(qubit), measured.measure(qubit, 0)
        forgotten.h(qubit), forgotten.reset(qubit)
    assert holds(with_claim(measured, 0, entangled_with=1))
    assert not holds(with_claim(forgotten, 0, entangled_with=1))
    assert holds(with_claim(forgotten, 0, separable=True))


@pytest.mark.parametrize("width", [2, 40])
@pytest.mark.parametrize(("noise", "is_entangled"), [(0.1, True), (0.66, True), (0.67, False)])
def test_a_noisy_bell_pair_is_entangled_up_to_two_thirds(width, noise, is_entangled):
    circuit = QuantumCircuit(width)
    circuit.h(range(0, width, 2)), circuit.cx(range(0, width, 2), range(1, width, 2))
    circuit.append(depolarizing_error(noise, 2), [0, 1])
    assert holds(with_claim(circuit, 0, entangled_with=1)) == is_entangled


def test_a_wide_circuit_of_any_gates_is_decided_for_a_few_qubits():
    circuit = QuantumCircuit(60)
    circuit.x(0)
    for qubit in range(58):
        circuit.cry(2 * math.acos((59 - qubit) ** -0.5), qubit, qubit + 1), circuit.cx(qubit + 1, qubit)
    circuit.cx(3, 59), circuit.t(59), circuit.cx(3, 59), circuit.ry(1, 59)
    assert holds(with_claim(circuit, 3, entangled_with=50))
    assert holds(with_claim(circuit, 59, separable=True))
    with pytest.raises(AssertionError, match=r"(?s)at least 0\.0169.*a mixed state: 0\.983051 of \|0>"):
        assert_claims(with_claim(circuit, 3, separable=True))
    with pytest.raises(LimitError, match="at most 3 qubits"):
        assert_claims(with_claim(circuit, range(20), separable=True))


@pytest.mark.parametrize("is_undone", [True, False])
def test_it_must_hold_in_every_round(is_undone):
    circuit = QuantumCircuit(3, 1)
    with circuit.while_loop((0, 0)):
        circuit.ry(0.3, 0)
        claim(circuit, 0, separable=True)
        circuit.cx(0, 1)
        if is_undone:
            circuit.cx(0, 1)
        circuit.reset(2), circuit.h(2), circuit.measure(2, 0)
    assert holds(circuit) == is_undone


def test_the_tolerance_is_on_the_fidelity_with_a_separable_state():
    circuit = QuantumCircuit(2)
    circuit.ry(2 * math.asin(0.1), 0), circuit.cx(0, 1)
    assert holds(with_claim(circuit, 0, separable=True), tolerance=0.0101)
    assert not holds(with_claim(circuit, 0, separable=True), tolerance=0.0099)
    assert holds(with_claim(circuit, 0, entangled_with=1), tolerance=0.5)


def test_a_bound_entangled_state_is_refused():
    """The state orthogonal to five product "tiles" is entangled, although its partial transpose is positive."""
    a, b, c, _ = np.eye(4)
    tiles = [(a, a - b), (a - b, c), (c, b - c), (b - c, a), (a + b + c, a + b + c)]
    qutrit = np.diag([1.0, 1, 1, 0])
    rho = np.kron(qutrit, qutrit)
    for tile in (np.kron(*pair) for pair in tiles):
        rho -= np.outer(tile, tile) / (tile @ tile)
    circuit = QuantumCircuit(6)
    circuit.initialize(rows_of(rho / 4, 1e-9).ravel())
    circuit.reset([4, 5])
    for statement in {"separable": True}, {"entangled_with": [2, 3]}:
        with pytest.raises(LimitError, match="undecided"):
            assert_claims(with_claim(circuit, [0, 1], **statement))


def test_smolins_state_is_separable_only_two_and_two():
    circuit = QuantumCircuit(4)
    circuit.h([0, 2]), circuit.cx([0, 2], [1, 3])
    circuit.append(pauli_error([(letter * 2, 0.25) for letter in "IXYZ"]), [0, 2])
    assert holds(with_claim(circuit, [0, 2], separable=True))
    assert not holds(with_claim(circuit, 0, separable=True))


def test_it_is_about_one_input():
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    claim(circuit, 0, separable=True)
    assert holds(circuit)
    assert not holds(circuit, input="0+")
    with pytest.raises(BridgeError, match="is about one input; leave out for_all"):
        assert_claims(circuit, for_all="all")


def test_a_run_knows_what_noise_reports():
    """Either sign leaves a Bell pair, and the record tells which."""
    a, b, c = cirq.LineQubit.range(3)
    misread = cirq.measure(c, key="m", confusion_map={(0,): np.full((2, 2), 0.5)})
    heralded = cirq.MixedUnitaryChannel.from_mixture(cirq.phase_flip(0.5), key="m").on(a)
    for noise in [misread, cirq.Z(a).with_classical_controls("m")], [heralded, heralded]:
        assert holds(with_claim(cirq.Circuit(cirq.H(a), cirq.CNOT(a, b), noise), a, entangled_with=b))


@pytest.mark.parametrize("noise", [0.1, 0.5])
def test_a_noisy_pair_is_decided_at_any_tolerance(noise):
    circuit = ghz(2)
    circuit.append(depolarizing_error(noise, 2), [0, 1])
    claim(circuit, 0, separable=True)
    measure = (1 - math.sqrt(1 - (1 - 1.5 * noise) ** 2)) / 2
    assert holds(circuit, tolerance=measure + 1e-6)
    assert not holds(circuit, tolerance=measure - 1e-6)


def test_a_large_mixed_state_is_refused_by_its_work():
    circuit = ghz(7)
    for qubit in range(6):
        circuit.ry(1, qubit), circuit.append(depolarizing_error(0.1, 2), [qubit, qubit + 1])
    with pytest.raises(LimitError, match="the mixed state is too large"):
        assert_claims(with_claim(circuit, range(3), separable=True), method="dense", limit={"work": 5000})


def test_halves_that_nothing_joins_are_separable_however_wide():
    circuit = QuantumCircuit(40, 1)
    with circuit.while_loop((0, 0)):
        circuit.ry(1, range(40)), circuit.cx(range(38), range(2, 40)), circuit.measure(0, 0)
        claim(circuit, range(0, 40, 2), separable=True)
    assert holds(circuit)
    assert not holds(with_claim(QuantumCircuit(2), 0, separable=True), input="|00> + |11>")
