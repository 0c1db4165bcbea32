"""Each method, forced in turn, against the dense one. The variable FUZZ_CASES lengthens these."""

import math
import os
import random
from collections import Counter

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix
from qiskit_aer.noise import amplitude_damping_error

from qpmc_bridge import LimitError, check, equivalent, expectation, outcomes
from tests.random_structured import Generator, mutated, rewritten
from tests.support import assert_same_distribution

CASES = int(os.environ.get("FUZZ_CASES", "60"))
CONDITIONS = [
    "c = 5",
    "c[0] = c[1]",
    "c[0] & !c[2]",
    "c = 0 | c = 7",
    "c < 3",
    "mod(c[0] + c[1] + c[2], 2) = 1",
    "c % 3 == 1",
    "c[0] + c[1] + c[2] >= 2",
    "(c - 4) * (c[1] + 2) < 0 - c[0]",
    "max(c, 2) - min(c[0], c[1]) = 2",
]

pytestmark = pytest.mark.filterwarnings("ignore::qpmc_bridge.BridgeWarning")


def answers_about(seed, kind, method):
    """Compares each answer that the method gives, and yields the question."""
    circuit = Generator(seed, kind, noisy=kind != "classical").program(random.Random(seed).randint(4, 18))
    generator, width = random.Random(seed), len(circuit.qubits)
    label = "".join(generator.choices("01" if kind == "classical" else "0001+-rl", k=width))
    path = generator.choice([f"F done & ({generator.choice(CONDITIONS)})"] * 7 + ["G !assertion_failed"])
    free = generator.sample(range(width), generator.randint(1, min(width, 3)))
    observable = "".join(generator.choices("IIXYZZ", k=width))

    def distribution(method):
        return outcomes(circuit, input=label, measure_all=seed % 2, method=method)

    def bound(relation):
        return lambda method: check(
            circuit, f"Q{relation} [{path}]", input=label, for_all=free, method=method
        )

    questions = {
        "outcomes": distribution,
        "probability": lambda method: check(circuit, f"P=? [{path}]", input=label, method=method),
        "lowest": bound(">=1"),
        "highest": bound("<=0"),
        "expectation": lambda method: expectation(circuit, observable, input=label, method=method),
    }
    for name, ask in questions.items():
        try:
            found = ask(method)
        except LimitError:
            continue
        wanted = ask("dense")
        if name == "outcomes":
            assert_same_distribution(found, wanted, found.error_bound + wanted.error_bound + 1e-12)
            assert found.termination == pytest.approx(wanted.termination, abs=1e-11)
        elif name == "expectation":
            assert found == pytest.approx(wanted, abs=1e-11)
        else:
            assert found.holds == wanted.holds
            assert abs(found.value - wanted.value) <= found.error_bound + wanted.error_bound
            if found.holds is False:
                replayed = check(circuit, f"P=? [{path}]", input=found.counterexample.input, method="dense")
                assert replayed.value == pytest.approx(wanted.value, abs=1e-9)
        yield name


@pytest.mark.parametrize(
    ("method", "kind", "questions"),
    [
        ("stabilizer", "clifford", 5),
        ("mps", "general", 5),
        ("mps", "clifford", 5),
        ("network", "general", 5),
        ("network", "clifford", 5),
        ("boolean", "classical", 4),
    ],
)
def test_probabilities(method, kind, questions):
    answered = Counter()
    for seed in range(CASES):
        try:
            answered.update(answers_about(seed, kind, method))
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    print(answered)
    assert len(answered) == questions
    assert min(answered.values()) > CASES / 2


def random_pair(seed, kind):
    generator = random.Random(seed)
    is_dynamic = generator.random() < 0.5
    noisy = kind != "classical" and generator.random() < 0.3
    a = Generator(seed, kind, dynamic=is_dynamic, noisy=noisy).program(generator.randint(2, 16))
    b = rewritten(a, seed) if generator.random() < 0.8 else a
    small = [math.pi / 2, math.pi] if kind == "clifford" else [0.3, 1e-3, 1e-6, 3e-9, 1.9e-9, 1e-10]
    for number in range(generator.choice([0, 0, 1, 1, 1, 2])):
        b = mutated(b, seed + number, generator.choice([None, None, *small]))
    width = len(a.qubits)
    options = {"measure_all": generator.random() < 0.25}
    if generator.random() < 0.4:
        options["ancillas"] = generator.sample(range(width), generator.randint(1, width))
    if generator.random() < 0.5 and not options["measure_all"]:
        options["qubits"] = generator.sample(range(width), generator.randrange(width))
    if generator.random() < 0.15:
        options["bits"] = []
    return (a, b, options) if generator.random() < 0.5 else (b, a, options)


def distance(a, b, options, method):
    """The interval, and the verdict or None."""
    try:
        result = equivalent(a, b, method=method, **options)
    except LimitError as refusal:
        return refusal.interval or (0, 1), None
    return result.interval, result.holds


@pytest.mark.parametrize(
    ("method", "kind", "share"),
    [
        ("miter", "general", 0.6),
        ("miter", "clifford", 0.6),
        ("rotations", "general", 0.2),
        ("rotations", "clifford", 0.5),
        ("stabilizer", "clifford", 0.6),
        ("boolean", "classical", 0.3),
        ("mps", "general", 0.1),
    ],
)
def test_distances(method, kind, share):
    verdicts = Counter()
    for seed in range(CASES):
        a, b, options = random_pair(seed, kind)
        (low, high), holds = distance(a, b, options, method)
        verdicts[holds] += 1
        if (low, high) != (0, 1):
            # With a tolerance in the middle of the interval, the dense method tightens its bounds to settle it.
            for tolerance in {1e-9, min(max(0.99 * low, 1e-11), 0.99), min(max(1.01 * high, 1e-11), 0.99)}:
                (least, most), _ = distance(a, b, options | {"tolerance": tolerance}, "dense")
                assert low <= most, seed
                assert least <= high, seed
    print(verdicts)
    assert verdicts[False]
    assert verdicts[True] + verdicts[False] > share * CASES


def test_noise_from_the_first_gate_on_agrees_with_qiskits_density_matrix():
    circuit, error = QuantumCircuit(7), amplitude_damping_error(0.02)
    for layer in range(12):
        for qubit in range(7):
            circuit.rz(layer, qubit), circuit.append(error, [qubit]), circuit.ry(0.3 + qubit, qubit)
        circuit.cx(range(layer % 2, 6, 2), range(1 + layer % 2, 7, 2))
    wanted = DensityMatrix(circuit).probabilities_dict()
    assert outcomes(circuit, measure_all=True, method="dense") == pytest.approx(wanted, abs=1e-12)
