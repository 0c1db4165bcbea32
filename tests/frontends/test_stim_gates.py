"""Every instruction in Stim's own table means what Stim's simulators make of it."""

import itertools
import random
import warnings
from collections import Counter

import numpy as np
import pytest
import stim

import qpmc_bridge as qb
from qpmc_bridge.circuit import dag
from tests import oracle
from tests.support import assert_same_distribution

GATES = stim.gate_data()
UNITARY = [name for name, gate in GATES.items() if gate.is_unitary]
NOISE = [name for name, gate in GATES.items() if gate.is_noisy_gate and gate.num_parens_arguments_range[0]]
SHOTS = 100_000


def instruction(name, draw, qubits=3, results=2):
    """One use of the name, with arguments and targets of the kinds that the table allows."""
    gate, chosen = GATES[name], draw.sample(range(qubits), 2)

    def inverted():
        return "!" * draw.randrange(2) * bool(gate.produces_measurements or gate.takes_pauli_targets)

    if name == "REPEAT":
        return f"REPEAT 2 {{\n{instruction('CXSWAP', draw, qubits)}\n{instruction('C_XYZ', draw, qubits)}\n}}"
    counts = gate.num_parens_arguments_range
    count = max(counts[0], draw.choice(counts[:2]))
    arguments = [round(draw.uniform(0.1, 0.9) / count, 3) for _ in range(count)]
    if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
        arguments = [draw.randrange(2)]
        targets = [f"rec[-{draw.randint(1, results)}]" for _ in range(draw.randint(1, 3))]
    elif gate.takes_pauli_targets:
        factors = draw.sample(range(qubits), draw.randint(1, qubits))
        targets = ["*".join(f"{inverted()}{draw.choice('XYZ')}{qubit}" for qubit in factors)]
    elif gate.is_single_qubit_gate or gate.is_two_qubit_gate:
        targets = [f"{inverted()}{qubit}" for qubit in chosen[: 1 + gate.is_two_qubit_gate]]
        if gate.takes_measurement_record_targets and draw.randrange(3) == 0:
            sides = [at for at, letter in enumerate(f"Z{name}"[-3::2]) if letter == "Z"]
            targets[draw.choice(sides)] = f"rec[-{draw.randint(1, results)}]"
    else:
        targets = [draw.randrange(2)] if name in ("MPAD", "QUBIT_COORDS") else []
    return f"{name}{f'({str(arguments)[1:-1]})' * bool(count)} {' '.join(map(str, targets))}"


def assert_like_shots(found, shots):
    """Within six standard deviations, and so never where the probability is 0."""
    rows, counts = np.unique(np.packbits(shots, axis=1), axis=0, return_counts=True)
    seen = {
        "".join(map(str, np.unpackbits(row)[: shots.shape[1]])): count
        for row, count in zip(rows, counts, strict=True)
    }
    for key in {*found, *seen}:
        mean = found.get(key, 0) * len(shots)
        assert abs(seen.get(key, 0) - mean) <= 6 * mean**0.5 + 6 * (mean > 0), key


def parities(circuit):
    """The distribution of the bits of D and then L, by the oracle."""
    bits, found = [bit for bit in circuit.variables if bit.name[:2] in ("D[", "L[")], Counter()
    for values, rho in oracle.Run(circuit).final:
        found["".join(str(values[bit]) for bit in bits)] += rho.trace().real
    return found


@pytest.mark.parametrize("name", [name for name in UNITARY if not GATES[name].takes_pauli_targets])
def test_a_gate_has_stims_matrix_in_double_precision(name):
    for alias in GATES[name].aliases:
        circuit = qb.load(f"{alias} 0 {'1' * GATES[name].is_two_qubit_gate}", order="little")
        matrix = oracle.operator(circuit)
        assert matrix == pytest.approx(GATES[name].unitary_matrix, abs=1e-6)
        assert matrix @ matrix.conj().T == pytest.approx(np.eye(len(matrix)), abs=1e-15)


@pytest.mark.parametrize("name", ["SPP", "SPP_DAG"])
@pytest.mark.parametrize("targets", ["X0", "!Y1", "X2*!Y0*Z1 Z0*Y2", "X0*Y0*Y1*Z1", "!X1*X1"])
def test_a_phase_on_a_product_is_stims_up_to_a_global_phase(name, targets):
    circuit = stim.Circuit(f"{name} {targets}")
    expected = circuit.to_tableau().to_unitary_matrix(endian="big")
    assert abs(np.vdot(expected, oracle.operator(qb.load(circuit)))) == pytest.approx(len(expected))


@pytest.mark.filterwarnings("ignore:.*random without noise")
@pytest.mark.parametrize("name", GATES)
def test_each_instruction_gives_the_results_that_stim_samples(name):
    """It acts on halves of Bell pairs, and measurements in several bases then show what it did."""
    draw = random.Random(name)
    for basis in ("MPP X0*X2 X1*X3 Z0*Z2 Z1*Z3", "MX 0 1 2 3", "MY 0 1 2 3", "M 0 1 2 3", "MPP X0*Z2 Y1*X3"):
        start = "H 0\nM 0\nR 0\nH 0 1\nCX 0 2 1 3"
        circuit = stim.Circuit(f"{start}\n{instruction(name, draw, qubits=2, results=1)}\n{basis}")
        assert_like_shots(qb.outcomes(circuit), circuit.compile_sampler(seed=1).sample(SHOTS // 5))


@pytest.mark.parametrize("seed", range(25))
def test_random_circuits_give_the_results_and_the_detectors_that_stim_samples(seed):
    draw = random.Random(seed)
    names = draw.choices(list(GATES), k=9) + draw.choices(
        ["CX", "CY", "XCZ", "E", "ELSE_CORRELATED_ERROR"], k=4
    )
    lines = [instruction(name, draw) for name in draw.sample(names, len(names))]
    text = "\n".join(["X 0", "MX 2", "M 0", *lines, "M 0 1", "DETECTOR rec[-1]", "DETECTOR rec[-2] rec[-3]"])
    circuit = stim.Circuit(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qb.BridgeWarning)
        loaded, expected = qb.load(text), oracle.outcomes(qb.load(circuit))
    assert_like_shots(expected, circuit.compile_sampler(seed=1).sample(SHOTS))
    assert_same_distribution(qb.outcomes(loaded), expected)
    assert_same_distribution(qb.outcomes(qb.to_qpmc(loaded)), expected)
    shots = circuit.compile_detector_sampler(seed=1).sample(SHOTS, append_observables=True)
    assert_like_shots(parities(loaded), shots)


@pytest.mark.parametrize("name", NOISE)
def test_noise_on_one_target_is_one_shared_channel_of_paulis_with_the_identity_first(name):
    line = instruction(name, random.Random(1), qubits=2)
    first, _, second = qb.load(f"{line}\nH 0\n{line.replace('ELSE_CORRELATED_ERROR', 'E')}").nodes
    assert first.kraus is second.kraus
    paulis = [pauli.to_unitary_matrix(endian="big") for pauli in stim.PauliString.iter_all(len(first.qubits))]
    overlaps = np.array([[abs(np.vdot(p, gate.matrix)) / len(p) for p in paulis] for gate in first.kraus])
    assert ((overlaps > 0).sum(axis=1) == 1).all()
    assert (overlaps**2).sum() == pytest.approx(1, abs=1e-15)
    assert first.kraus[0].matrix == pytest.approx(overlaps[0].sum() * np.eye(len(paulis[0])))


def test_each_argument_of_a_two_qubit_channel_is_the_probability_of_its_own_error():
    chances = [n / 200 for n in range(1, 16)]
    text = "H 0 1\nCX 0 2 1 3\n{}\nMPP X0*X2 X1*X3 Z0*Z2 Z1*Z3"
    found = qb.outcomes(text.format(f"PAULI_CHANNEL_2({str(chances)[1:-1]}) 0 1"))
    for (first, second), chance in zip(itertools.product("IXYZ", repeat=2), [0.4, *chances], strict=True):
        (shot,) = stim.Circuit(text.format(f"{first} 0\n{second} 1")).compile_sampler().sample(1)
        assert found["".join(map(str, shot.astype(int)))] == pytest.approx(chance, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("X_ERROR(1) 0\nM 0", {"1": 1}),
        ("X_ERROR(0) 0\nM(0) 0", {"0": 1}),
        ("M(1) !0\nM 0", {"00": 1}),
        ("X 0\nMR(0.25) 0\nM 0", {"10": 0.75, "00": 0.25}),
        ("MPAD(0.25) 1", {"1": 0.75, "0": 0.25}),
        ("MPP X0*X0 !Z0*Z0 X0*Y0*X1*Y1", {"011": 1}),
        ("HERALDED_ERASE(0) 0\nHERALDED_ERASE(1) 0\nM 0", {"010": 0.5, "011": 0.5}),
        ("PAULI_CHANNEL_1(0.50000002, 0, 0.50000002) 0\nM 0", {"0": 0.5, "1": 0.5}),
        ("X 0\nM 0 0\nCZ rec[-1] rec[-2]\nYCZ 1 rec[-1]\nM 1", {"111": 1}),
        ("ELSE_CORRELATED_ERROR(0.25) X0\nM 0", {"1": 0.25, "0": 0.75}),
        ("E(0.25)\nELSE_CORRELATED_ERROR(1) X0 Z0\nM 0", {"1": 0.75, "0": 0.25}),
        ("E(0.5) X0\nM 0\nELSE_CORRELATED_ERROR(0.5) X0\nM 0", {"11": 0.5, "01": 0.25, "00": 0.25}),
        (
            "E(0.5) X0\nREPEAT 2 {\nELSE_CORRELATED_ERROR(0.5) X1\n}\nM 0 1",
            {"10": 0.5, "01": 0.375, "00": 0.125},
        ),
    ],
)
def test_rare_forms(text, expected):
    assert_like_shots(expected, stim.Circuit(text).compile_sampler(seed=1).sample(SHOTS // 10))
    assert_same_distribution(qb.outcomes(text), expected, 1e-12)


def test_a_wide_chain_of_correlated_errors_is_one_choice_at_any_width():
    everything, last = " ".join(f"X{qubit}" for qubit in range(60)), " ".join(f"Y{q}" for q in range(50, 60))
    text = f"REPEAT 2 {{\nE(0.1) {everything}\nELSE_CORRELATED_ERROR(0.5) {last}\n}}\nM 0 59"
    assert sum(isinstance(node, dag.Channel) for node in qb.load(text).walk()) == 2
    expected = {"00": 0.1**2 + 2 * 0.45**2, "11": 0.09, "10": 0.09, "01": 0.405}
    assert_same_distribution(qb.outcomes(text), expected)


def test_a_tiny_probability_keeps_its_digits():
    (node,) = qb.load(stim.Circuit("Z_ERROR(1.23456789012e-20) 0")).nodes
    assert abs(node.kraus[1].matrix[0, 0]) ** 2 == pytest.approx(1.23456789012e-20, rel=1e-14, abs=0)
