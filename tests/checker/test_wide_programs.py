import random

import pytest
import stim
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit.synthesis import adder_ripple_c04
from qiskit_aer.noise import NoiseModel, ReadoutError

from qpmc_bridge import LimitError, check, outcomes, probability
from qpmc_bridge.testing import assert_outcomes, assert_terminates
from tests import wide_circuits as wide
from tests.support import qasm


def test_a_ghz_state_of_a_thousand_qubits_has_two_outcomes():
    found = outcomes(wide.ghz(1000), measure_all=True)
    assert (found, found.method) == ({"0" * 1000: 0.5, "1" * 1000: 0.5}, "stabilizer")


def test_a_w_state_is_listed():
    assert_outcomes(wide.w_state(100), {1 << at: 0.01 for at in range(100)}, measure_all=True)


def test_grover_on_twenty_qubits():
    assert probability(wide.grover(20, 3), "c == 2**20 - 1") == pytest.approx(
        wide.grover_success(20, 3), rel=1e-9
    )


@pytest.mark.parametrize("gate", ["h", "ry(1)"])
def test_too_many_outcomes_can_be_looked_up_but_not_listed(gate):
    found = outcomes(qasm(f"qubit[100] q; {gate} q[1:99]; bit[100] c = measure q;"))
    one = 0.5 if gate == "h" else 0.22984884706593015
    assert found["1" * 99 + "0"] == pytest.approx(one**99, rel=1e-9)
    assert "1" * 100 not in found
    assert "outcomes of 100 bits" in repr(found)
    with pytest.raises(LimitError, match="too many to list"):
        list(found)


def test_the_fidelity_of_a_noisy_long_range_cnot():
    found = probability(wide.cnot_fidelity_test(100, 0.01), "check == 0")
    assert found == pytest.approx(wide.cnot_fidelity(100, 0.01), abs=1e-12)


def test_readout_errors_that_differ_for_zero_and_one():
    model = NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.05, 0.95]]))
    circuit = wide.ghz(150)
    circuit.measure_all()
    assert probability(circuit, "meas == 2**150 - 1", noise=model) == pytest.approx(0.95**150 / 2, rel=1e-9)


def test_an_adder_on_all_inputs_and_a_failing_input():
    adder = adder_ripple_c04(40, kind="half")
    a, b, total = ClassicalRegister(40, "x"), ClassicalRegister(40, "y"), ClassicalRegister(41, "total")
    circuit = QuantumCircuit(*adder.qregs, a, b, total)
    circuit.measure(range(80), [*a, *b])
    circuit.compose(adder, inplace=True)
    circuit.measure(range(40, 81), total)
    claim = "Q>=1 [F done & total = x + y]"
    assert check(circuit, claim, for_all="a,b").method == "boolean"
    del circuit.data[100]
    found = check(circuit, claim, for_all="a,b").counterexample
    assert probability(circuit, "total == x + y", input=found.input, method="dense") == 0


def test_only_the_light_cone_counts():
    circuit = wide.brickwork(120, 4)
    window = QuantumCircuit(12)
    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index - 54 for qubit in step.qubits]
        if all(0 <= qubit < 12 for qubit in qubits):
            window.append(step.operation, qubits)
    found = probability(circuit, "q[59] and not q[60]", measure_all=True)
    assert found == pytest.approx(Statevector(window).probabilities([5, 6])[1], abs=1e-12)


def test_counted_loops_and_free_qubits_at_width():
    program = qasm("""qubit[41] q; bit[2] m; bit c;
        for int i in [0:2:38] {
          h q[i + 1]; cx q[i + 1], q[i + 2]; cx q[i], q[i + 1]; h q[i];
          m[0] = measure q[i]; m[1] = measure q[i + 1];
          if (m[1]) x q[i + 2];
          if (m[0]) z q[i + 2];
        }
        for int i in [1:1001] { h q[40]; }
        c = measure q[40];""")
    assert_terminates(program, for_all="q[0]")
    assert check(program, "Q=1/4 [F done & m = 3]", for_all="q[0]").method == "stabilizer"
    assert check(program, "Q>=1 [F done & !c]", for_all="q[0]").counterexample.input == f"|{'0' * 40}->"


def test_a_refusal_says_what_put_each_method_off():
    circuit = wide.random_clifford(60, 8)
    circuit.t(7)
    circuit.compose(wide.random_clifford(60, 8, seed=1), inplace=True)
    with pytest.raises(
        LimitError, match=r"(?s)stabilizer: instruction \d+: t q\[7\].*mps: .*too entangled.*dense: .*memory"
    ):
        outcomes(circuit, measure_all=True, limit={"work": 300_000})


def with_stim(seed, width, noise):
    """A random dynamic Clifford circuit in both frameworks, and parities that are fixed but for the noise."""
    generator = random.Random(seed)
    forward = [
        (name, generator.sample(range(width), 2 if name in ("cx", "cz") else 1))
        for name in generator.choices(["h", "s", "cx", "cx", "cz", "y"], k=5 * width)
    ]
    backward = [({"s": "sdg"}.get(name, name), qubits) for name, qubits in reversed(forward)]
    ours, theirs = QuantumCircuit(width, width + 10), stim.Circuit()

    def add(name, qubits):
        getattr(ours, name)(*qubits)
        theirs.append({"sdg": "S_DAG"}.get(name, name.upper()), qubits)

    for step in forward:
        add(*step)
    for bit in range(10):
        measured, corrected = generator.sample(range(width), 2)
        ours.measure(measured, bit)
        theirs.append("M", [measured])
        with ours.if_test((ours.clbits[bit], 1)):
            ours.z(corrected)
        theirs.append("CZ", [stim.target_rec(-1), corrected])
    for qubit in generator.sample(range(width), 20) if noise else ():
        ours.append(wide.bit_flip(noise), [qubit])
        theirs.append("X_ERROR", [qubit], noise)
    for step in backward:
        add(*step)
    ours.measure(range(width), range(10, width + 10))
    theirs.append("M", range(width))
    return ours, theirs


@pytest.mark.parametrize("seed", range(3))
def test_every_shot_of_stim_has_the_probability_that_stim_implies(seed):
    ours, theirs = with_stim(seed, 120, noise=0)
    found = outcomes(ours, method="stabilizer")
    coins = theirs.num_measurements - theirs.count_determined_measurements()
    for shot in theirs.compile_sampler(seed=seed).sample(10):
        assert found["".join(map(str, shot[::-1].astype(int)))] == 2.0**-coins


@pytest.mark.parametrize("seed", range(2))
def test_noisy_probabilities_agree_with_stims_shots(seed):
    ours, theirs = with_stim(seed, 100, noise=0.03)
    shots = theirs.compile_sampler(seed=seed).sample(200_000)
    biased = [bit for bit in range(10, 110) if 0.01 < shots[:, bit].mean() < 0.4][:4]
    assert len(biased) == 4
    seen = (shots[:, biased].sum(axis=1) >= 1).mean()
    exact = probability(ours, " or ".join(f"c[{bit}]" for bit in biased), method="stabilizer")
    assert abs(seen - exact) < 5 * (exact * (1 - exact) / len(shots)) ** 0.5
