"""A Cirq noise model means what it means to `with_noise` and to Cirq's density-matrix simulator."""

from collections import Counter

import cirq
import numpy as np
import pytest
import sympy
from cirq.contrib.noise_models import DampedReadoutNoiseModel
from cirq.devices import InsertionNoiseModel, OpIdentifier, ThermalNoiseModel
from scipy.stats import chisquare

import qpmc_bridge as qb
from qpmc_bridge.api.translating import load_for_counting
from tests import oracle
from tests.support import assert_same_distribution, qasm

a, b, c = qubits = cirq.LineQubit.range(3)


class Properties(cirq.NoiseProperties):
    def build_noise_models(self):
        return [InsertionNoiseModel({OpIdentifier(cirq.HPowGate): cirq.amplitude_damp(0.2)(b)})]


def overrotated(operation):
    if operation.without_classical_controls().gate == cirq.X:
        return (cirq.X(*operation.qubits) ** 0.9).with_classical_controls(*operation.classical_controls)
    return operation


MODELS = {
    "channel": cirq.amplitude_damp(0.1),
    "before": cirq.ConstantQubitNoiseModel(cirq.depolarize(0.1), prepend=True),
    "insertion": InsertionNoiseModel(
        {OpIdentifier(cirq.HPowGate, a): cirq.bit_flip(0.2)(c)}, require_physical_tag=False
    ),
    "thermal": ThermalNoiseModel(
        set(qubits), {cirq.HPowGate: 25.0}, cool_rate_GHz=0.01, require_physical_tag=False
    ),
    "substitution": cirq.devices.noise_model.GateSubstitutionNoiseModel(overrotated),
    "properties": cirq.NoiseModelFromNoiseProperties(Properties()),
}


def tallies(circuit):
    return Counter(node.place.tally for node in circuit.walk() if node.place.tally)


@pytest.mark.parametrize("name", MODELS)
def test_the_state_is_the_simulators_and_noise_is_not_counted(name):
    circuit = cirq.Circuit(cirq.H.on_each(qubits), cirq.X(a), cirq.wait(b, nanos=sympy.Symbol("t")))
    moments = cirq.testing.random_circuit(qubits, 6, 0.8, random_state=len(name))
    circuit += cirq.drop_empty_moments(moments)  # the simulator gives those no noise, unlike `with_noise`
    circuit.append(cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(a), cirq.CX(a, b)), repetitions=3))
    simulator = cirq.DensityMatrixSimulator(noise=MODELS[name], dtype=np.complex128)
    wanted = simulator.simulate(cirq.resolve_parameters(circuit, {"t": 30})).final_density_matrix
    counted = load_for_counting(circuit, noise=MODELS[name], param={"t": 30})
    for loaded in (qb.load(cirq.to_json(circuit), noise=MODELS[name], param={"t": 30}), counted):
        np.testing.assert_allclose(sum(rho for _, rho in oracle.Run(loaded).final), wanted, atol=1e-7)
    assert tallies(counted) == tallies(load_for_counting(circuit, param={"t": 30}))


@pytest.mark.parametrize("name", ["channel", "substitution"])
def test_control_flow(name):
    attempt = cirq.FrozenCircuit(cirq.H(b), cirq.measure(b, key="k"))
    circuit = cirq.Circuit(
        cirq.CircuitOperation(
            attempt, repeat_until=cirq.KeyCondition(cirq.MeasurementKey("k")), use_repetition_ids=False
        ),
        [
            cirq.H(a),
            cirq.measure(a, key="m"),
            cirq.X(b).with_classical_controls("m"),
            cirq.measure(a, b, key="z"),
        ],
    )
    found = qb.outcomes(qb.load(circuit, noise=MODELS[name]))
    records = (
        cirq.DensityMatrixSimulator(seed=1).run(circuit.with_noise(MODELS[name]), repetitions=250).records
    )
    seen = Counter(f"1 {m[0][0]} {z[0][0]}{z[0][1]}" for m, z in zip(records["m"], records["z"], strict=True))
    assert seen.keys() <= found.keys()
    assert chisquare([seen[key] for key in found], [250 * found[key] for key in found]).pvalue > 1e-3
    counted = load_for_counting(circuit, noise=MODELS[name])
    assert tallies(counted) == {"h": 2, "measure": 4, "x": 1}
    assert "x" not in [node.place.tally for node in counted.nodes]  # it stays under its condition


def test_an_empty_moment_gets_noise_as_in_with_noise():
    circuit, channel = cirq.Circuit.from_moments(cirq.X(a), [], cirq.measure(a)), cirq.amplitude_damp(0.5)
    for loaded in (qb.load(circuit, noise=channel), circuit.with_noise(channel)):
        assert qb.outcomes(loaded)["1"] == pytest.approx(0.25)


def test_measure_all_gets_the_models_readout_noise():
    circuit = cirq.Circuit(cirq.X(a), cirq.I(b), cirq.Moment(cirq.measure(b, key="m")))
    loaded = load_for_counting(circuit, noise=DampedReadoutNoiseModel(0.25), measure_all=True)
    assert_same_distribution(qb.outcomes(loaded), {"0 10": 0.75**2, "0 00": 1 - 0.75**2})
    plain = qb.load(circuit, measure_all=True)
    assert [[bit.name for bit in group] for group in loaded.outputs] == [["m[0]"], ["q(0)", "q(1)"]]
    assert loaded.registers.keys() == plain.registers.keys()
    assert tallies(loaded)["measure"] == 3


def test_a_qubit_that_only_the_noise_has_is_an_ancilla():
    model = InsertionNoiseModel({OpIdentifier(cirq.HPowGate): cirq.CX(b, a)}, require_physical_tag=False)
    loaded = qb.load(cirq.Circuit(cirq.H(b), cirq.ry(np.pi / 2)(b)), noise=model, measure_all=True)
    assert_same_distribution(qb.outcomes(loaded), {"0": 0.5, "1": 0.5})


def test_a_model_that_misses_the_circuit_is_pointed_out():
    circuit = cirq.Circuit(cirq.T(a))
    with pytest.warns(qb.BridgeWarning, match="touches no operation"):
        qb.load(circuit, noise=MODELS["insertion"])
    assert circuit.to_qpmc(noise=cirq.NO_NOISE) == circuit.to_qpmc()


def test_what_has_no_meaning_is_refused():
    with pytest.raises(qb.BridgeError, match="goes by moments, .* give an Aer NoiseModel"):
        qb.load(qasm("qubit q; h q;"), noise=cirq.depolarize(0.1))
    with pytest.raises(qb.BridgeError, match="Cirq cannot apply this noise .*Multi-qubit"):
        qb.load(cirq.Circuit(cirq.CX(a, b)), noise=cirq.depolarize(0.1, 2))
    call = cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(a))))
    twice = cirq.devices.noise_model.GateSubstitutionNoiseModel(lambda operation: operation.repeat(2))
    with pytest.raises(qb.BridgeError, match="cannot be counted; count those of circuit.with_noise"):
        load_for_counting(call, noise=twice)


def test_a_loaded_circuit_is_measured_under_its_noise():
    class Misread(cirq.NoiseModel):
        def noisy_operation(self, operation):
            if cirq.is_measurement(operation):
                return [cirq.bit_flip(0.1).on_each(operation.qubits), operation]
            return [operation, cirq.phase_flip(0.2).on_each(operation.qubits)]

    circuit = cirq.Circuit(cirq.X(cirq.q(0)), cirq.I(cirq.q(1)))
    loaded = qb.load(circuit, noise=Misread(), order="little")
    circuit.append(cirq.X(cirq.q(0)))
    assert qb.outcomes(loaded, measure_all=True)["01"] == pytest.approx(0.81)
