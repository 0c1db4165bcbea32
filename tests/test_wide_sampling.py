"""The Sampler on circuits with too many outcomes to list, judged by closed forms and by Qiskit on a light cone."""

import math

import numpy as np
import pytest
import scipy.stats
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    depolarizing_error,
    pauli_error,
    thermal_relaxation_error,
)

import qpmc_bridge as qb
from qpmc_bridge import limits
from qpmc_bridge.primitives import Estimator, Sampler
from tests import wide_circuits
from tests.frequencies import fits, is_coin


def shots_of(circuit, noise=None, shots=1024, register="meas"):
    """By shot and bit."""
    if not circuit.cregs:
        circuit = circuit.measure_all(inplace=False)
    data = Sampler(noise, seed=1).run([circuit], shots=shots).result()[0].data[register]
    return np.array([list(map(int, text[::-1])) for text in data.get_bitstrings()])


def binomial(count, chance):
    return dict(enumerate(scipy.stats.binom(count, chance).pmf(range(count + 1))))


def test_a_hundred_coins_are_fair_and_independent():
    circuit = QuantumCircuit(100)
    circuit.h(range(100))
    bits = shots_of(circuit)
    assert all(is_coin(column, 0.5) for column in bits.T)
    assert fits(bits.sum(axis=1).tolist(), binomial(100, 0.5))


def test_a_ghz_state_with_flips_and_uneven_readout_errors():
    """A flip of a target is handed down the line, so the true values are a Markov chain."""
    noise, misread = NoiseModel(), np.array([[0.98, 0.02], [0.1, 0.9]])
    noise.add_all_qubit_quantum_error(pauli_error([("XI", 0.03), ("IZ", 0.2), ("II", 0.77)]), "cx")
    noise.add_all_qubit_readout_error(ReadoutError(misread))
    bits = shots_of(wide_circuits.ghz(100), noise, 8000)
    for first, second in [(0, 1), (40, 50), (0, 99)]:
        chain = np.linalg.matrix_power([[0.97, 0.03], [0.03, 0.97]], second - first) / 2
        chances = dict(np.ndenumerate(misread.T @ chain @ misread))
        assert fits(list(zip(bits[:, first], bits[:, second], strict=True)), chances)


def test_a_ghz_state_that_decays():
    circuit, noise = wide_circuits.ghz(100), NoiseModel()
    circuit.id(range(100))
    noise.add_all_qubit_quantum_error(amplitude_damping_error(0.2), "id")
    chances = {ones: (chance + (ones == 0)) / 2 for ones, chance in binomial(100, 0.8).items()}
    assert fits(shots_of(circuit, noise).sum(axis=1).tolist(), chances)


@pytest.mark.parametrize("is_noisy", [False, True])
def test_neighbours_in_a_shallow_circuit_are_correlated_as_in_their_light_cone(is_noisy):
    circuit, noise = QuantumCircuit(60), NoiseModel()
    for layer, turn in enumerate([0.4, 0.1, 0.1]):
        for qubit in range(60):
            circuit.u(turn * (1 + qubit % 5 / 8), 0.4, 0.7, qubit)
        circuit.cx(range(layer % 2, 59, 2), range(layer % 2 + 1, 60, 2))
    if is_noisy:
        decay = thermal_relaxation_error(10, 8, 0.2)
        noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2).compose(decay.tensor(decay)), "cx")
    bits = shots_of(circuit, noise, 3000)
    for start in (0, 27, 52):
        cone = QuantumCircuit(8)
        for step in circuit.data:
            qubits = [circuit.find_bit(qubit).index - start for qubit in step.qubits]
            if min(qubits) >= 0 and max(qubits) < 8:
                cone.append(step.operation, qubits)
        cone.save_probabilities([3, 4])
        judge = AerSimulator(method="density_matrix", noise_model=noise)
        chances = dict(enumerate(judge.run(cone, shots=1).result().data()["probabilities"]))
        first, second = bits[:, start + 3], bits[:, start + 4]
        assert fits((first + 2 * second).tolist(), chances)
        assert not fits((first + 2 * second[::-1]).tolist(), chances)


@pytest.mark.parametrize(("qubits", "decay"), [(100, 0), (100, 0.1), (1, 0.1)])
def test_each_result_steers_the_next(qubits, decay):
    noise = NoiseModel()
    if decay:
        noise.add_all_qubit_quantum_error(amplitude_damping_error(decay), "measure")
    circuit = QuantumCircuit(QuantumRegister(qubits), ClassicalRegister(100, "meas"))
    for at in range(100):
        circuit.reset(at % qubits)
        circuit.ry(1, at % qubits)
        with circuit.if_test((max(at - 1, 0), 1)):
            circuit.ry(1.2, at % qubits)
        circuit.measure(at % qubits, at)
    with limits.applied({"work": 500_000}):  # so that the methods which cannot do it give up soon
        bits = shots_of(circuit, noise, 200)
    for before, turn in enumerate([1, 2.2]):
        assert is_coin(bits[:, 1:][bits[:, :-1] == before], (1 - decay) * math.sin(turn / 2) ** 2)


def test_a_retry_on_each_qubit_of_a_ghz_state_keeps_its_phase():
    """Each loop turns its qubit about Z by pi + arccos(3/5), which shows in the parity of X on all qubits."""
    data, helpers = QuantumRegister(41), QuantumRegister(2)
    failed, results = ClassicalRegister(2), ClassicalRegister(41, "meas")
    circuit = QuantumCircuit(data, helpers, failed, results).compose(wide_circuits.ghz(41), data)
    for qubit in data:
        circuit.store(failed, 1)
        with circuit.while_loop(expr.not_equal(failed, 0)):
            circuit.reset(helpers)
            circuit.h(helpers)
            circuit.ccx(*helpers, qubit)
            circuit.s(qubit)
            circuit.ccx(*helpers, qubit)
            circuit.z(qubit)
            circuit.h(helpers)
            circuit.measure(helpers, failed)
    circuit.h(data)
    circuit.measure(data, results)
    bits = shots_of(circuit, shots=4000)
    assert is_coin(bits.sum(axis=1) % 2, (1 - math.cos(41 * (math.pi + math.acos(3 / 5)))) / 2)
    assert is_coin(bits[:, 1:].sum(axis=1) % 2, 0.5)


def test_a_deep_wide_circuit_is_refused_with_no_advice_that_cannot_be_followed():
    circuit = wide_circuits.brickwork(40, 30)
    for primitive, pub in (
        (Sampler(), circuit.measure_all(inplace=False)),
        (Estimator(), (circuit, "Z" * 40)),
    ):
        with limits.applied({"work": 100_000}), pytest.raises(qb.LimitError) as refusal:
            primitive.run([pub])
        assert "mps: " in str(refusal.value)
        assert "passes the work limit" in str(refusal.value)
        assert "=" not in str(refusal.value)
