"""The fewest faults, against trying every set of them, against Stim's searches, and in closed forms."""

import contextlib
import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit_aer.noise import pauli_error

from qpmc_bridge import BridgeError, BridgeWarning, LimitError, fewest_faults, probability
from qpmc_bridge.circuit import dag, gates
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.testing import assert_tolerates
from tests import oracle
from tests.random_structured import PAULIS, Generator

UNSEEN_FLIP = "D == 0 and L != 0"


class FaultGenerator(Generator):
    """Its results are mostly certain, so that it takes faults to change them."""

    def __init__(self, seed, kind):
        super().__init__(seed, kind, noisy=False, width=3)
        self.sites = []

    def circuit(self):
        with self.builder.capture(self.place()) as there:
            for _ in range(self.random.randint(1, 4)):
                self.gate()
        back = [node._replace(gate=gates.Gate("", node.gate.matrix.conj().T)) for node in reversed(there)]
        for node in [*there, *back, None]:
            if self.random.random() < 0.6 or node is None:
                self.add_noise()
            self.builder.extend([node] if node else [])
        for qubit, bit in enumerate(self.bits):
            self.builder.add(dag.Measurement(qubit, bit, self.place()))
            if self.random.random() < 0.3:
                with self.builder.capture(self.place()) as correction:
                    self.builder.standard("x", [], [(qubit + 1) % 3], self.place())
                self.builder.branch(self.random.choice([bit, self.condition()]), correction, [], self.place())
            if self.random.random() < 0.3:
                kraus = gates.kraus("readout", [[[0.9**0.5]], [[0.1**0.5]]], self.place())
                self.builder.add(
                    dag.Channel(kraus, (), self.place(), (((bit, bit),), ((bit, ex.negate(bit)),)))
                )
        return self.builder.finish([self.bits])

    def add_noise(self):
        qubits = tuple(self.random.sample(range(3), self.random.choice([1, 1, 2])))
        errors = self.random.sample(list(itertools.product(range(4), repeat=len(qubits)))[1:], 2)
        weighted = zip([(0,) * len(qubits), *errors], [0.99, 0.01 - 1e-20, 1e-20], strict=True)
        matrices = [p**0.5 * np.kron(*[*(PAULIS[n] for n in error), 1][:2]) for error, p in weighted]
        self.builder.add(
            dag.Channel(tuple(gates.Gate("", m.astype(complex)) for m in matrices), qubits, self.place())
        )


def with_faults(circuit, chosen):
    """Each noisy operation as its first operator, or as the chosen one."""

    def fixed(node):
        number = chosen.get(node.place, 0)
        matrix = node.kraus[number].matrix
        gate = gates.Gate("", matrix / np.abs(matrix).max())
        return node._replace(kraus=(gate,), records=node.records[number : number + 1])

    return replace(circuit, nodes=tuple(fixed(n) if isinstance(n, dag.Channel) else n for n in circuit.nodes))


def can_happen(circuit, chosen, wanted):
    bits = circuit.results[0]
    final = oracle.Run(with_faults(circuit, chosen)).final
    return any(
        sum(v[b] << n for n, b in enumerate(bits)) in wanted and rho.trace() > 1e-12 for v, rho in final
    )


def by_trying_every_set(circuit, wanted):
    noisy = [node for node in circuit.nodes if isinstance(node, dag.Channel)]
    for count in range(min(len(noisy), 3) + 1):
        for nodes in itertools.combinations(noisy, count):
            for numbers in itertools.product(*(range(1, len(node.kraus)) for node in nodes)):
                if can_happen(
                    circuit, {node.place: n for node, n in zip(nodes, numbers, strict=True)}, wanted
                ):
                    return count
    return math.inf if len(noisy) <= 3 else None


def replayed(circuit, faults):
    chosen = {}
    for fault in faults:
        [node] = [node for node in circuit.nodes if node.place == fault.place]
        letters = dict(zip(fault.qubits, fault.paulis, strict=True))
        error = np.kron(
            *[*(PAULIS["IXYZ".index(letters.get(f"q[{q}]", "I"))] for q in node.qubits), 1, 1][:2]
        )
        chosen[node.place] = next(n for n, gate in enumerate(node.kraus) if n and np.vdot(gate.matrix, error))
    return chosen


@pytest.mark.parametrize(
    ("kind", "method"), [("clifford", "stabilizer"), ("clifford", "dense"), ("general", None)]
)
def test_the_count_is_that_of_trying_every_set_and_the_faults_replay(kind, method):
    counts = set()
    for seed in range(60):
        circuit, draw = FaultGenerator(seed, kind).circuit(), random.Random(seed)
        where, wanted = draw.choice(
            [
                ("c == 7", {7}),
                ("c == 5", {5}),
                ("c[0] != c[2]", {1, 3, 4, 6}),
                ("c[0] + c[1] + c[2] >= 2", {3, 5, 6, 7}),
            ]
        )
        found, least = fewest_faults(circuit, where, method=method), by_trying_every_set(circuit, wanted)
        assert found.count > 3 if least is None else found.count == least, seed
        if found.count < math.inf:
            assert len(found.faults) == found.count
            assert can_happen(circuit, replayed(circuit, found.faults), wanted), seed
        counts.add(found.count)
    assert counts >= {1, 2, math.inf}


def memory(task, distance, rounds, p=0.001):
    noise = {"after_clifford_depolarization": p, "before_measure_flip_probability": p}
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **noise)


@pytest.mark.parametrize(
    "task", ["surface_code:rotated_memory_x", "surface_code:unrotated_memory_z", "repetition_code:memory"]
)
def test_a_distance_is_that_of_stims_search(task):
    circuit = memory(task, 5, 3)
    assert fewest_faults(circuit, UNSEEN_FLIP).count == len(circuit.shortest_graphlike_error()) == 5


def test_a_colour_code_whose_faults_flip_many_checks():
    assert fewest_faults(memory("color_code:memory_xyz", 5, 2), "L != 0", given="D == 0").count == 3


def test_a_claim_of_tolerance_fails_with_the_faults_and_their_places():
    circuit = memory("surface_code:rotated_memory_z", 3, 2)
    assert_tolerates(circuit, 2, UNSEEN_FLIP)
    with pytest.raises(
        AssertionError, match=r"(?s)no 3 faults or fewer.*these 3 do:(\n +\w+ \d+: .*[XY] on .*){3}"
    ):
        assert_tolerates(circuit, 3, UNSEEN_FLIP)
    with pytest.raises(BridgeError, match="whole number"):
        assert_tolerates(circuit, 1.5, UNSEEN_FLIP)


def test_a_lower_bound_is_all_that_a_search_cut_short_claims():
    circuit = memory("color_code:memory_xyz", 11, 3)
    with pytest.raises(LimitError, match="it takes at least") as refusal:
        fewest_faults(circuit, UNSEEN_FLIP, limit={"work": 300_000})
    assert 2 <= refusal.value.interval[0] <= 6
    assert_tolerates(circuit, 1, UNSEEN_FLIP, limit={"work": 300_000})


def retried_cat(width, rounds_of_checks, turn=""):
    noisy = "cx {0}, {1};\n#pragma braket noise two_qubit_depolarizing(0.001) {0}, {1}\n".format
    chain = "".join(noisy(f"q[{n}]", f"q[{n + 1}]") for n in range(width - 1))
    pairs = [(0, width - 1)] * rounds_of_checks
    checks = "".join(
        f"reset a; {noisy(f'q[{i}]', 'a')}{noisy(f'q[{j}]', 'a')} m[{n}] = measure a;\n"
        for n, (i, j) in enumerate(pairs)
    )
    declared = f'include "stdgates.inc"; qubit[{width}] q; qubit a; bit[2] m; m[0] = 1; bit[{width}] c;\n'
    return (
        declared
        + f"while (m[0] || m[{len(pairs) - 1}]) {{ reset q; h q[0]; {turn}\n{chain}{checks}}}\nc = measure q;"
    )


@pytest.mark.parametrize(("width", "turn"), [(4, "t q[0];"), (4, ""), (40, "")])
@pytest.mark.parametrize("rounds_of_checks", [1, 2])
def test_faults_in_a_retry_loop(width, turn, rounds_of_checks):
    """One fault in the chain splits the cat in the middle, and one more makes its ends alike again."""
    ones = " + ".join(f"c[{n}]" for n in range(width))
    program = retried_cat(width, rounds_of_checks, turn)
    found = fewest_faults(program, f"{ones} == {width // 2}")
    assert found.count == 2


def test_noise_that_is_no_pauli_mixture_is_refused_and_no_noise_is_warned_of():
    with pytest.raises(LimitError, match="not a mixture of Pauli gates"):
        fewest_faults(
            "qubit q; U(1, 0, 0) q;\n#pragma braket noise amplitude_damping(0.1) q\nbit c = measure q;", "c"
        )
    with pytest.warns(BridgeWarning, match="has no noise"):
        assert fewest_faults("qubit q; bit c = measure q;", "c").count == math.inf


def test_a_tiny_logical_rate_has_its_digits():
    """Only flips of all 15 qubits get past every check."""
    checks = "".join(f"DETECTOR rec[-{n}] rec[-{n + 1}]\n" for n in range(1, 15))
    qubits = " ".join(map(str, range(15)))
    text = f"X_ERROR(0.001) {qubits}\nM {qubits}\n{checks}OBSERVABLE_INCLUDE(0) rec[-1]"
    assert probability(text, UNSEEN_FLIP) == pytest.approx(1e-45, rel=1e-9, abs=0)


def test_a_decoded_rate_is_that_of_stims_error_model():
    circuit = memory("repetition_code:memory", 5, 3, p=0.02)
    count = circuit.num_detectors
    joint, index = np.eye(1, 2 << count)[0], np.arange(2 << count)
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            flips = sum(1 << (count if t.is_logical_observable_id() else t.val) for t in error.targets_copy())
            joint = joint + error.args_copy()[0] * (joint[index ^ flips] - joint)
    quiet, flipped = joint.reshape(2, -1)
    table = ", ".join(map(str, np.flatnonzero(flipped > quiet)))
    found = probability(circuit, f"L != (D in ({table}) ? 1 : 0)")
    assert found == pytest.approx(np.minimum(quiet, flipped).sum(), rel=1e-9)


@pytest.mark.parametrize(("faint", "then"), [(4e-12, 0.2), (2e-7, 2e-6)])
def test_a_faint_part_of_a_run_does_not_stand_for_a_faulty_run(faint, then):
    circuit = QuantumCircuit(2, 1)
    circuit.h(0), circuit.t(1), circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(0), circuit.ry(faint, 0)
    circuit.append(pauli_error([("X", 0.1), ("I", 0.9)]), [0])
    circuit.cry(then, 0, 1), circuit.measure(1, 0)
    assert fewest_faults(circuit, "c == 1").count == 1


@pytest.mark.parametrize("method", ["dense", "stabilizer"])
@pytest.mark.parametrize("is_guarded", [False, True])
def test_a_fault_names_its_round_though_earlier_rounds_cannot_matter(method, is_guarded):
    circuit, flip = QuantumCircuit(2, 2), pauli_error([("X", 0.1), ("I", 0.9)])
    circuit.x(1)
    with circuit.for_loop(range(3)):
        circuit.reset(0), circuit.measure(1, 1)
        with circuit.if_test((1, 1)) if is_guarded else contextlib.nullcontext():
            circuit.append(flip, [0])
    circuit.measure(0, 0)
    assert [fault.earlier for fault in fewest_faults(circuit, "c[0] == 1", method=method).faults] == [2]


def checked_copy(tries, form, spectators):
    """Two checks must agree with the data. One fault fails a round, and it takes three to pass a wrong one."""
    circuit, flip = QuantumCircuit(3 + spectators, 3), pauli_error([("X", 0.1), ("I", 0.9)])
    seen = expr.logic_or(circuit.clbits[1], circuit.clbits[2])

    def attempt():
        circuit.reset([0, 1, 2]), circuit.append(flip, [0]), circuit.cx(0, [1, 2])
        circuit.z([0] * 200)  # a long body stays a loop
        circuit.append(flip, [1]), circuit.append(flip, [2]), circuit.measure([1, 2], [1, 2])

    circuit.h(range(3, 3 + spectators)) if spectators else None
    if form == "break":
        with circuit.for_loop(range(tries)):
            attempt()
            with circuit.if_test(expr.logic_not(seen)):
                circuit.break_loop()
    else:
        attempt()
        for _ in range(tries - 1):
            with circuit.if_test(seen):
                attempt()
    circuit.measure(0, 0)
    return circuit


@pytest.mark.parametrize("form", ["break", "written out"])
@pytest.mark.parametrize("tries", [2, 3, 5])
def test_faults_in_a_retry_with_a_cap(form, tries):
    assert fewest_faults(checked_copy(tries, form, 0), "c[0] == 1", method="dense").count == min(tries, 3)
    wide = checked_copy(tries, form, 40)
    assert fewest_faults(wide, "c == 1").count == 3
    assert_tolerates(wide, 1, "c[0] == 1")
    try:
        assert fewest_faults(wide, "c[0] == 1").count == min(tries, 3)
    except LimitError as refusal:
        assert refusal.interval[0] == 2  # noqa: PT017


def test_using_up_very_many_rounds_is_still_possible():
    with pytest.raises(LimitError, match="at least 2"):
        fewest_faults(checked_copy(1200, "break", 0), "c[1] == 1", method="stabilizer")
