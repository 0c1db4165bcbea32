"""The gates that test a statement, against the projector that they stand for."""

import random

import numpy as np
import pytest
from qiskit.quantum_info import StabilizerState, Statevector, random_clifford

from qpmc_bridge import BridgeError, limits
from qpmc_bridge.api.translating import read_condition
from qpmc_bridge.checker.chain import recognition
from qpmc_bridge.checker.claims import conditions, tests
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.claims import Statement
from qpmc_bridge.circuit.expressions import Variable
from tests import oracle
from tests.random_claims import pauli


def gentle(kind, text, width):
    with limits.applied():
        bits = [Variable(str(at)) for at in range(width + 1)]
        return tests.Tests(bits, read_condition).gentle(Statement(kind, text), width)


def projector(test, width):
    total, unitary = width + test.spare, np.eye(2 ** (width + test.spare))
    for gate, targets, controls, _ in test.gates:
        unitary = oracle.embed(gate.matrix, targets, controls, total, "big") @ unitary
    passes = [not any(n >> total - 1 - qubit & 1 for qubit in test.measured) for n in range(2**total)]
    return (unitary.conj().T @ np.diag(passes) @ unitary)[:: 2**test.spare, :: 2**test.spare]


@pytest.mark.parametrize("seed", range(60))
def test_a_sum_of_kets_in_any_bases_passes_alone(seed):
    rng = random.Random(seed)
    width = rng.randint(1, 5)
    columns = [rng.choice(["0", "1", "+", "01", "01", "01", "+-", "rl", "01+-rl"]) for _ in range(width)]
    ket = {
        "".join(map(rng.choice, columns)): rng.choice([1, -1, 1j, complex(rng.random(), rng.random())])
        for _ in range(rng.choice([1, 2, 3, 5, 30]))
    }
    vector = labels.superposition(ket) / np.linalg.norm(labels.superposition(ket))
    test = gentle("state", labels.spell(ket, 17), width)
    assert np.allclose(projector(test, width), np.outer(vector, vector.conj()), atol=1e-13)
    named = labels.superposition(labels.parse(test.finding([0] * width).removesuffix(" + ...")))
    assert abs(np.vdot(named, vector)) == pytest.approx(np.linalg.norm(named) ** 2, abs=1e-5)


@pytest.mark.parametrize("seed", range(25))
def test_a_stabilizer_state_is_tested_by_clifford_gates(seed):
    vector = Statevector(random_clifford(5, seed=seed).to_circuit()).data
    test = gentle("state", labels.spell(labels.ket_of(vector), 17), 5)
    assert np.allclose(projector(test, 5), np.outer(vector, vector.conj()), atol=1e-13)
    assert all(
        recognition.clifford(gate, tuple(v for _, v in controls)) for gate, _, controls, _ in test.gates
    )


@pytest.mark.parametrize("seed", range(40))
def test_stabilizers_pass_their_common_eigenspace_and_name_the_broken_ones(seed):
    rng = random.Random(seed)
    texts = StabilizerState(random_clifford(4, seed=seed)).clifford.to_labels(mode="S")[: rng.randint(1, 4)]
    texts.append(rng.choice(texts))
    matrices = [pauli(text[1:]) * (-1 if text[0] == "-" else 1) for text in texts]
    test = gentle("stabilizers", ", ".join(texts), 4)
    assert np.allclose(projector(test, 4), np.linalg.multi_dot([(np.eye(16) + m) / 2 for m in matrices]))

    seen = [1, *(rng.randrange(2) for _ in test.measured[1:])]
    state = np.eye(16)[sum(bit << 3 - qubit for bit, qubit in zip(seen, test.measured, strict=True))]
    for gate, targets, controls, _ in reversed(test.gates):
        state = oracle.embed(gate.matrix, targets, controls, 4, "big").conj().T @ state
    for text, matrix in zip(texts, matrices, strict=True):
        assert (text in test.finding(seen)) == np.allclose(matrix @ state, -state)


@pytest.mark.parametrize("most_paths", [1024, 0])
@pytest.mark.parametrize(
    "text",
    ["value < 5", "value == 9", "value % 3 == 1", "value.bit_count() == 2", "value in (9, 13)", "value > 99",
     "value >= 0", "value[0] == 1 and value[3] != value[1]"],
)  # fmt: skip
def test_a_condition_keeps_the_superpositions_that_meet_it(text, most_paths, monkeypatch):
    monkeypatch.setattr(conditions, "_MOST_PATHS", most_paths)
    plain = (
        text.replace("value[0]", "value & 1")
        .replace("value[3]", "value >> 3")
        .replace("value[1]", "value >> 1 & 1")
    )
    allowed = [float(eval(plain, {"value": value})) for value in range(16)]
    assert np.allclose(projector(gentle("where", text, 4), 4), np.diag(allowed))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("XX, ZI", "do not commute"), ("XX, ZZ, YY", "make YY -1"), ("-II", "make -II -1"), ("XA", "is no stabilizer"),
     ("XXX", "has 3 qubits"), ("", "is no stabilizer")],
)  # fmt: skip
def test_stabilizers_that_no_state_has_are_an_error(text, cause):
    with pytest.raises(BridgeError, match=cause):
        gentle("stabilizers", text, 2)
