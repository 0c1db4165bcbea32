"""Every public question against a plain density-matrix interpreter, with each method forced in turn.

A case is one seeded program and question, asked at two tolerances and under two limits on work. No verdict may be
wrong, every interval must hold the truth, and what is answered must stay answered as either grows. Only a failure may
become undecided, once the tolerance reaches into its interval. The variable FUZZ_CASES lengthens these, and FUZZ_SEED
moves them on.
"""

import functools
import os
import random
import zlib
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import qpmc_bridge as qb
from qpmc_bridge import limits, testing
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.checker import plan
from qpmc_bridge.checker.chain.summaries import rewriting
from qpmc_bridge.circuit import dag, gates
from qpmc_bridge.errors import Place
from tests import judge, random_claims
from tests.judge import Judge
from tests.random_loops import LoopGenerator
from tests.random_structured import PAULIS, mutated, rewritten

CASES = int(os.environ.get("FUZZ_CASES", "8"))
FIRST = int(os.environ.get("FUZZ_SEED", "0"))
SLACK = 2e-12  # the judge's own rounding
TOLERANCES = [1e-9, 1e-9, 1e-9, 1e-6, 1e-3, 0.01, 0.05, 0.3]
CONDITIONS = {
    "c == 5": lambda c: c == 5,
    "c[0] == c[1]": lambda c: c % 4 in (0, 3),
    "c in (0, 7)": lambda c: c in (0, 7),
    "c < 3": lambda c: c < 3,
    "c[0] + c[1] + c[2] >= 2": lambda c: c.bit_count() >= 2,
    "c[2] == 0": lambda c: c < 4,
}
KINDS = {"stabilizer": ["clifford"], "boolean": ["classical"], "rotations": ["general", "clifford"]}

pytestmark = pytest.mark.filterwarnings("ignore::qpmc_bridge.BridgeWarning")


class Case:
    def __init__(self, seed, method):
        self.seed, self.random = seed, random.Random(seed)
        kind = self.random.choice(KINDS.get(method, ["general", "general", "clifford", "classical"]))
        loops = self.random.choice([0, 0, 1] if kind == "classical" else [0, 1, 1, 2])
        options = {"noisy": self.random.random() < 0.6, "width": self.random.randint(2, 4)}
        self.generator = LoopGenerator(seed, kind, loops=loops, **options)
        self.width = self.generator.width

    def program(self, length=10):
        circuit = self.generator.program(self.random.randint(3, length))
        return replace(circuit, order="big")

    def condition(self):
        text = self.random.choice(list(CONDITIONS))
        return text, lambda values: CONDITIONS[text](
            sum(values[b] << n for n, b in enumerate(self.generator.bits))
        )

    def qubits(self, least, most):
        return sorted(
            self.random.sample(range(self.width), self.random.randint(least, min(most, self.width)))
        )


def within(interval, truth):
    assert interval[0] - SLACK <= truth <= interval[1] + SLACK, (interval, truth)


def a_number(ask, truth, scale=1):
    def judged(tolerance, **options):
        assert abs(ask(tolerance=tolerance, **options) - truth) <= (tolerance + SLACK) * scale
        return True

    return judged


def a_verdict(ask, excess, interval_holds=lambda _: None, leeway=0):
    """It holds exactly if the `excess` is within the tolerance. A search may find that too small by `leeway`."""

    def judged(tolerance, **options):
        try:
            result = ask(tolerance=tolerance, **options)
        except qb.LimitError as refusal:
            if refusal.interval:
                interval_holds(refusal.interval)
            raise
        except AssertionError as failure:
            if not str(failure).startswith("FAILS"):
                raise
            result = False
        if isinstance(result, qb.Result):
            interval_holds(result.interval)
        holds = result is None or bool(result)
        assert excess <= tolerance + SLACK if holds else excess * (1 + leeway) >= tolerance - SLACK, (
            holds,
            excess,
        )
        return holds

    return judged


def a_distance(ask, truth):
    def interval_holds(interval):
        assert interval[0] <= truth * 1.001 + SLACK, (interval, truth)
        assert truth <= interval[1] + SLACK, (interval, truth)

    return a_verdict(ask, truth, interval_holds, leeway=0.001)


def probability(case):
    circuit, (text, holds), (given, is_given) = case.program(), case.condition(), case.condition()
    truth = Judge(circuit)
    if case.random.random() < 0.3 and (known := truth.probability(is_given)) > 0.01:
        both = truth.probability(lambda values: holds(values) and is_given(values))
        return a_number(functools.partial(qb.probability, circuit, text, given), both / known)

    def ask(**options):
        result = qb.check(circuit, f"P=? [F done & ({text})]", **options)
        within(result.interval, truth.probability(holds))
        return result.value

    return a_number(ask, truth.probability(holds))


def outcomes(case):
    circuit = case.program()
    truth = Judge(circuit)
    bits = case.generator.bits
    wanted = {f"{n:03b}": 0.0 for n in range(8)}
    for values, rho in truth.final:
        wanted["".join(str(values[bit]) for bit in bits)] += np.einsum("oioi", rho).real
    shift = case.random.choice([0, 0, 1e-7, 0.02])
    claimed = wanted | {"000": wanted["000"] + shift}

    def ask(**options):
        found = qb.outcomes(circuit, **options)
        for key, p in [*wanted.items(), (None, sum(wanted.values()))]:
            assert abs((found.get(key, 0) if key else found.termination) - p) <= found.error_bound + SLACK
        if found.termination > 0.5:
            typical = {key: round(1000 * p) for key, p in wanted.items()}
            assert a_verdict(functools.partial(testing.assert_counts, circuit, typical), 0)(**options)
        return testing.assert_outcomes(circuit, claimed, **options)

    return a_verdict(ask, shift)


def expectation(case):
    circuit = case.program()
    terms = {
        "".join(case.random.choices("IIXYZZ", k=case.width)): case.random.uniform(-1, 1) for _ in range(2)
    }
    matrix = sum(
        w * functools.reduce(np.kron, [PAULIS["IXYZ".index(c)] for c in label]) for label, w in terms.items()
    )
    return a_number(functools.partial(qb.expectation, circuit, terms), Judge(circuit).mean(matrix), scale=2)


def counts(case):
    case.generator.counted = True
    circuit = case.program()
    run, name = Judge(circuit).run, case.random.choice(["a", "b", "round"])
    if run.is_endless:
        raise judge.TooSlow

    def ask(limit, **options):
        with limits.applied(limit):
            found = LoadedProgram(circuit, **options).expected_ops()
        within(found[name].interval if name in found else (0, 0), run.counts[name])
        return found[name].value if name in found else 0

    return a_number(ask, run.counts[name], scale=max(run.counts[name], 1))


def bound(case):
    circuit, (text, holds), free = case.program(), case.condition(), case.qubits(1, 2)
    truth = Judge(circuit, free)
    if case.random.random() < 0.25:
        lowest = np.linalg.eigvalsh(truth.effect(lambda _: True))[0]
        return a_verdict(functools.partial(testing.assert_terminates, circuit, for_all=free), 1 - lowest)
    chances, path = np.linalg.eigvalsh(truth.effect(holds)), f"F done & ({text})"
    if case.random.random() < 0.3:
        chances, path = 1 - chances[::-1], f"G !(done & ({text}))"
    relation, worst, sign = case.random.choice([(">=", chances[0], 1), ("<=", chances[-1], -1)])
    excess = case.random.choice([0, 0, 1e-8, 0.02, 0.2])
    threshold = min(max(worst + sign * excess, 0), 1)
    ask = case.random.choice([qb.check, qb.check, testing.assert_holds])
    formula = f"Q{relation}{threshold:.15f} [{path}]"
    return a_verdict(
        functools.partial(ask, circuit, formula, for_all=free),
        sign * (threshold - worst),
        lambda interval: within(interval, worst),
    )


def equivalence(case):
    a = case.program(8)
    b = rewritten(a, case.seed)
    for number in range(case.random.choice([0, 1, 1, 2])):
        b = mutated(
            b, case.seed + number, case.random.choice([None, np.pi / 2, 0.3, 0.05, 0.01, 1e-4, 1e-10])
        )
    if case.random.random() < 0.3:
        b = replace(b, nodes=tuple(node for node in b.nodes if not _is_noise(node)))
    free, outputs = case.qubits(1, 2), case.qubits(0, 3)
    bits = case.generator.bits if case.random.random() < 0.7 else []
    options = {
        "ancillas": sorted(set(range(case.width)) - set(free)),
        "qubits": outputs,
        "bits": None if bits else [],
    }
    truth = judge.distance(*(Judge(each, free).channel(outputs, bits) for each in (a, b)), case.seed)
    ask = case.random.choice([qb.equivalent, qb.equivalent, testing.assert_equivalent])
    return a_distance(functools.partial(ask, a, b, **options), truth)


def _is_noise(node):
    return isinstance(node, dag.Channel) and node.kraus is not gates.RESET


def _likeliest_operator(channel):
    size = channel.shape[0] * channel.shape[1]
    return np.linalg.eigh(channel.reshape(size, size))[1][:, -1].reshape(channel.shape[:2])


def implementation(case):
    circuit, free = case.program(7), case.qubits(0, 2)
    outputs = free or case.qubits(1, 2)
    channel = Judge(circuit, free).channel(outputs)
    left, _, right = np.linalg.svd(
        _likeliest_operator(channel[()] + np.zeros((2 ** len(outputs), 2 ** len(free)) * 2)), False
    )
    target = left @ right
    truth = judge.distance(channel, judge.channel_of(target), case.seed)
    ask = functools.partial(
        testing.assert_implements, circuit, target if free else target[:, 0], inputs=free, outputs=outputs
    )
    return a_distance(ask, truth)


def computation(case):
    """The function is what the program most likely does, so that the claim is often nearly true."""
    generator, free = case.generator, case.qubits(1, 3)
    for _ in range(case.random.randint(1, 6)):
        kind, qubit = case.random.random(), case.random.randrange(case.width)
        if kind < 0.5:
            name, count = case.random.choice([("x", 1), ("cx", 2), ("cx", 2), ("ccx", 3), ("swap", 2)])
            if count <= case.width:
                generator.builder.standard(
                    name, [], case.random.sample(range(case.width), count), generator.place()
                )
        elif kind < 0.7:
            angle = case.random.choice([1e-10, 1e-4, 0.01, 0.1, 1])
            generator.builder.standard(
                case.random.choice(["rz", "rz", "rx"]), [angle], [qubit], generator.place()
            )
        elif kind < 0.9:
            generator.noise(qubit)
        else:
            generator.statement(1)
    circuit = replace(generator.builder.finish([generator.builder.alive()]), order="big")
    everything, inputs = list(range(case.width)), range(2 ** len(free))
    channel = Judge(circuit, free).channel(everything)
    chances = np.einsum("aiai->ai", channel[()] + np.zeros((2**case.width, len(inputs)) * 2)).real
    images, allow_phases = chances.argmax(axis=0), case.random.random() < 0.3
    if allow_phases:
        truth = 1 - chances[images, inputs].min()
    elif len(set(images)) < len(images):
        truth = 1
    else:
        truth = judge.distance(channel, judge.channel_of(np.eye(2**case.width)[:, images]), case.seed)
    options = {"inputs": [free], "outputs": everything, "allow_phases": allow_phases}
    return a_distance(
        functools.partial(testing.assert_computes, circuit, lambda x: images[x], **options), truth
    )


def claims(case):
    """Each says what its qubits most nearly hold, so that it is often true or nearly so."""
    circuit, free, count = case.program(7), case.qubits(0, 2), case.random.randint(1, 3)
    places = [Place("claims", number + 1) for number in range(count)]
    for place in places:
        qubits = case.random.sample(range(case.width), case.random.randint(1, min(3, case.width)))
        blank = dag.Claim(None, tuple(qubits), (), "big", str(place), place)
        circuit = random_claims.inserted(circuit, blank, case.random)
    untested = Judge(circuit, free).run
    if untested.is_endless:
        raise judge.TooSlow
    tested, summed = [], []
    for blank in circuit.claims():
        rho = (untested.at_claims[blank.place] + np.zeros_like(untested.failing)).reshape(
            [2**case.width, 2 ** len(free)] * 2
        )
        statement, passing = random_claims.nearly_true(np.einsum("aibi->ab", rho), blank.qubits, case.random)
        circuit = random_claims.stated(circuit, blank._replace(statement=statement))
        failed = Judge(circuit, free, {blank.place: passing}).run.failing.reshape(rho.shape)
        tested.append(np.linalg.eigvalsh(np.einsum("aiaj->ij", failed))[-1])
        summed.append(np.linalg.eigvalsh(np.einsum("ba,aibj->ij", np.eye(len(passing)) - passing, rho))[-1])

    def judged(tolerance, **options):
        try:
            testing.assert_claims(circuit, for_all=free, tolerance=tolerance, **options)
        except AssertionError as failure:
            headline = str(failure).partition("\n")[0]
        else:
            assert max(tested) <= tolerance + SLACK, tested
            return True
        # In a loop it may also be one pass that fails, with the earlier ones untested.
        at = [claim.origin in headline for claim in circuit.claims()].index(True)
        assert max(tested[at], summed[at]) >= tolerance - SLACK, (tested, summed, headline)
        return False

    return judged


NUMBERS = ["wide plan", "dense", "stabilizer", "mps", "network", "network on rounds", "boolean"]
DISTANCES = ["wide plan", "dense", "stabilizer", "mps", "boolean", "miter", "rotations"]
QUESTIONS = {
    probability: NUMBERS,
    outcomes: NUMBERS,
    expectation: NUMBERS[:-1],
    counts: NUMBERS[:-1],
    bound: NUMBERS,
    claims: NUMBERS,
    equivalence: DISTANCES,
    implementation: DISTANCES,
    computation: ["wide plan", "dense", "boolean"],
}


def answer(judged, tolerance, work, method):
    """True, False for a failure, or None for a refusal."""
    try:
        return judged(tolerance, limit={"work": work}, method=method)
    except qb.LimitError:
        return None


@pytest.mark.parametrize(
    ("question", "way"),
    [(question, way) for question, ways in QUESTIONS.items() for way in ways],
    ids=lambda each: getattr(each, "__name__", each),
)
def test_no_answer_is_wrong_and_none_is_lost(question, way, monkeypatch):
    method = None if way == "wide plan" else way.split()[0]
    if way == "wide plan":
        monkeypatch.setattr(plan.Shape, "is_quick_densely", False)
        monkeypatch.setattr(plan.Shape, "is_a_small_pair", False)
    if way.endswith("on rounds"):
        monkeypatch.setattr(rewriting, "_FEW", 0)
    answers = Counter()
    for seed in range(FIRST, FIRST + CASES):
        try:
            case = Case(zlib.crc32(f"{question.__name__} {way} {seed}".encode()), method)
            judged = question(case)
            tight, loose = sorted(case.random.sample(TOLERANCES, 2))
            work = case.random.choice([3000, 30_000, 4_000_000])
            first, second = answer(judged, tight, work, method), answer(judged, loose, work, method)
            third = answer(judged, tight, 4_000_000, method) if work < 4_000_000 else first
            assert first is not True or second is True
            assert first is None or third is first
        except judge.TooSlow:
            continue
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
        answers[third] += 1
    print(f"\n{question.__name__}, {way}: {dict(answers)}")
    assert answers[True] + answers[False] >= (0.75 * answers.total() if way in ("dense", "wide plan") else 1)
