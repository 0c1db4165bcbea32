"""Seeded random Cirq circuits. Each uses all of its qubits, so its operator has a known size."""

import random

import cirq
import numpy as np

_FIXED = [cirq.H, cirq.X, cirq.Y, cirq.Z, cirq.S, cirq.T, cirq.CNOT, cirq.CZ, cirq.SWAP, cirq.ISWAP]
_FIXED += [cirq.CCX, cirq.CCZ, cirq.CSWAP]
_POWERS = [cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate, cirq.HPowGate, cirq.CXPowGate, cirq.CZPowGate]
_POWERS += [cirq.SwapPowGate, cirq.ISwapPowGate, cirq.XXPowGate, cirq.YYPowGate, cirq.ZZPowGate]
_POWERS += [cirq.CCXPowGate, cirq.CCZPowGate]


def unitary_circuit(seed, qubits):
    """A dozen or so gates of many kinds on `qubits` line qubits, with phases and mixed controls."""
    rng = random.Random(seed)
    line = cirq.LineQubit.range(qubits)
    circuit = cirq.Circuit(cirq.ry(rng.uniform(0, 3)).on(qubit) for qubit in line)
    circuit.append(_operation(rng, line) for _ in range(12))
    return circuit


def noisy_circuit(seed):
    """Gates, channels and resets on three qubits. Nothing is measured: compare the final density matrix."""
    rng = random.Random(seed)
    line = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(cirq.H.on_each(line))
    for _ in range(6):
        operation, channel = _operation(rng, line), _channel(rng)
        if operation.qubits:  # Cirq's density-matrix simulator fails on a bare global phase
            circuit.append(operation)
        circuit.append(channel.on(*rng.sample(line, cirq.num_qubits(channel))))
    return circuit.with_noise(cirq.depolarize(0.01)) if rng.random() < 0.3 else circuit


def _operation(rng, line):
    gate = _gate(rng)
    while cirq.num_qubits(gate) > len(line):
        gate = _gate(rng)
    width = cirq.num_qubits(gate)
    qubits = rng.sample(line, len(line))
    operation = gate.on(*qubits[:width])
    controls = qubits[width : width + rng.choice([0, 0, 1, 2])]
    if not controls:
        return operation
    return cirq.ControlledOperation(controls, operation, [rng.randrange(2) for _ in controls])


def _gate(rng):
    a, b, c = (rng.uniform(-2, 2) for _ in range(3))
    return rng.choice(
        [
            rng.choice(_FIXED),
            rng.choice(_FIXED),
            rng.choice(_POWERS)(exponent=a),
            rng.choice(_POWERS)(exponent=rng.choice([a, 1, 0.5]), global_shift=rng.choice([b, -0.5])),
            rng.choice([cirq.rx, cirq.ry, cirq.rz, cirq.ms])(a),
            cirq.PhasedXZGate(x_exponent=a, z_exponent=b, axis_phase_exponent=c),
            cirq.FSimGate(a, b),
            cirq.GlobalPhaseGate(np.exp(1j * a)),
            cirq.MatrixGate(cirq.testing.random_unitary(rng.choice([2, 4]), random_state=rng.randrange(999))),
            cirq.QuantumFourierTransformGate(rng.choice([2, 3])),
        ]
    )


def _channel(rng):
    p, q = rng.uniform(0, 0.4), rng.uniform(0, 0.3)
    return rng.choice(
        [
            cirq.bit_flip(p),
            cirq.phase_flip(p),
            cirq.depolarize(p),
            cirq.depolarize(p, n_qubits=2),
            cirq.asymmetric_depolarize(p, q, q / 2),
            cirq.amplitude_damp(p),
            cirq.generalized_amplitude_damp(p, q),
            cirq.phase_damp(p),
            cirq.ResetChannel(),
            cirq.CNOT.with_probability(p),
        ]
    )
