"""Shots of each method, judged by the plain interpreter and by closed forms. FUZZ_CASES lengthens the first."""

import math
import os
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import qpmc_bridge as qb
from qpmc_bridge import limits
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.checker.chain.summaries import rewriting
from qpmc_bridge.checker.methods.network import drawing
from qpmc_bridge.checker.methods.network import method as network
from tests.frequencies import fits, is_coin
from tests.judge import Judge, TooSlow
from tests.random_loops import LoopGenerator

CASES = int(os.environ.get("FUZZ_CASES", "25"))
WIDE = ["stabilizer", "mps", "network"]
HEAD = 'include "stdgates.inc"; '

pytestmark = pytest.mark.filterwarnings("ignore::qpmc_bridge.BridgeWarning")


@pytest.fixture(autouse=True)
def _no_list(monkeypatch):
    monkeypatch.setattr(network, "_MOST_LISTED", -1)


def drawn(source, method, shots=4000, seed=1, limit=None, **options):
    """The column of each bit, by its name."""
    with limits.applied(limit):
        program = LoadedProgram(source, method=method, **options)
        digits = program.samples(shots, np.random.default_rng(seed))
    names = [name for group in program.qmc.key_layout() for name, _ in group]
    assert digits.shape == (shots, len(names))
    return dict(zip(names, digits.T.astype(int), strict=True))


def test_the_judge_sees_a_bias_and_an_impossible_value():
    tosses = (np.random.default_rng(0).random(4000) < 0.3).tolist()
    assert is_coin(tosses, 0.3)
    assert not is_coin(tosses, 0.35)
    assert not is_coin([*tosses, 2], 0.3)


@pytest.mark.parametrize("method", WIDE)
def test_random_programs_with_loops_and_noise(method, monkeypatch):
    answered = 0
    for seed in range(CASES):
        monkeypatch.setattr(rewriting, "_FEW", 5 * (seed % 2))  # a loop as a channel, or as one round
        kind = "clifford" if method == "stabilizer" else "general"
        generator = LoopGenerator(seed, kind, loops=seed % 3, noisy=seed % 5 > 1, width=3)
        circuit = replace(generator.program(4 + seed % 9), order="big")
        try:
            final = Judge(circuit).final
        except TooSlow:
            continue
        chances = Counter()
        for values, rho in final:
            chances[tuple(values[bit] for bit in generator.bits)] += np.einsum("oioi", rho).real
        try:
            found = drawn(circuit, method, 10_000, seed, bits="c")
        except qb.LimitError:
            continue
        except qb.BridgeError as error:
            lost = float(error.cause.split()[2])
            assert lost == pytest.approx(1 - chances.total(), abs=1e-8), seed
            continue
        assert chances.total() == pytest.approx(1), seed
        assert fits(list(zip(*(found[f"c[{at}]"] for at in range(3)), strict=True)), chances), seed
        answered += 1
    assert answered > CASES / 3


def retries(count, size, turn):
    """Each loop turns its qubits, adds each to the next, and tries again until the inner ones are all 0.

    So the first two were turned alike, and the last one is as it was turned.
    """
    lines = [HEAD]
    for at in range(count):
        q, m = f"q{at}", f"m{at}"
        line = " ".join(f"cx {q}[{n}], {q}[{n + 1}];" for n in range(size - 1))
        lines += [
            f"qubit[{size}] {q}; bit[{size - 2}] {m} = 1; bit first{at}; bit last{at};",
            f"while ({m} != 0) {{ reset {q}; ry({turn}) {q}; {line} {m} = measure {q}[1:{size - 2}]; }}",
            f"first{at} = measure {q}[0]; last{at} = measure {q}[{size - 1}];",
        ]
    return "\n".join(lines)


@pytest.mark.parametrize(("method", "turn"), [("stabilizer", math.pi / 2), ("network", 1.3)])
def test_many_loops_that_are_rarely_all_left_at_once(method, turn):
    """All 20 are left in their first rounds less than once in 10^20 runs."""
    found, one = drawn(retries(20, 8, turn), method, 1000), math.sin(turn / 2) ** 2
    assert not any(column.any() for name, column in found.items() if name.startswith("m"))
    assert is_coin([found[f"first{at}"] for at in range(20)], one**2 / (one**2 + (1 - one) ** 2))
    assert is_coin([found[f"last{at}"] for at in range(20)], one)


def test_a_matrix_product_state_draws_again_or_declines():
    found, one = drawn(retries(1, 6, 1.1), "mps"), math.sin(0.55) ** 2
    assert is_coin(found["first0"], one**2 / (one**2 + (1 - one) ** 2))
    with pytest.raises(qb.LimitError, match="too few runs"):
        drawn(retries(5, 8, 1.3), "mps")


def noisy_checks(size, flip, test):
    """Result n[i] is the coin m[i] plus two flips, each shared with a neighbour. With no `test` there are no coins."""
    circuit = "\n".join(
        [
            f"reset q; reset e; {'h q;' if test else ''}",
            *(f"#pragma braket noise bit_flip({flip}) e[{at}]" for at in range(size + 1)),
            f"for int i in [0:{size - 1}] {{ m[i] = measure q[i]; cx e[i], q[i]; cx e[i + 1], q[i]; }}",
            "n = measure q;",
        ]
    )
    return (
        f"{HEAD} qubit[{size}] q; qubit[{size + 1}] e; bit[{size}] m; bit[{size}] n = 1; bit c;\n"
        f"while ({test or 'n != 0'}) {{ {circuit} }} c = measure e[0];"
    )


def test_coins_are_solved_for_and_noise_is_drawn_again():
    """A round leaves less than once in 2^40 times, and then either all flips happened or none did."""
    found = drawn(noisy_checks(40, 0.01, "n != 0 || m != 0"), "stabilizer")
    assert not any(column.any() for column in found.values())
    found = drawn(noisy_checks(3, 0.4, "n != 0 || m != 0"), "stabilizer")
    assert is_coin(found["c"], 0.4**4 / (0.4**4 + 0.6**4))


def test_a_coin_that_is_solved_for_follows_the_noise():
    found = drawn(noisy_checks(40, 0.2, "n != 0"), "stabilizer")
    assert is_coin(found["c"], 0.2)
    assert is_coin(found["m[0]"] ^ found["c"], 0.2)
    assert is_coin(found["m[39]"], 2 * 0.2 * 0.8)


@pytest.mark.parametrize("method", WIDE)
def test_a_condition_that_both_adds_and_multiplies_coins(method):
    leaves = "c[0] == c[1] && c[2] == c[1] && c[4] == c[2] && (c[3] || c[4]) && c[5] == (c[3] && c[4])"
    program = f"{HEAD} qubit[6] q; bit[6] c; while (!({leaves})) {{ reset q; h q; c = measure q; }}"
    allowed = [(0, 0, 0, 1, 0, 0), (1, 1, 1, 0, 1, 0), (1, 1, 1, 1, 1, 1)]
    found = drawn(program, method, 1000)
    rows = list(zip(*(found[f"c[{at}]"] for at in range(6)), strict=True))
    assert fits(rows, dict.fromkeys(allowed, 1 / 3))


def test_noise_that_rarely_lets_a_round_leave_is_left_to_the_network():
    program = noisy_checks(30, 0.49, "")
    with pytest.raises(qb.LimitError, match="leaves too rarely"):
        drawn(program, "stabilizer", limit={"work": 100_000})
    assert is_coin(drawn(program, None, limit={"work": 1_000_000})["c"], 1 / (1 + (51 / 49) ** 31))


@pytest.mark.parametrize("method", WIDE)
def test_a_wide_program_that_may_not_end_has_no_shots(method):
    program = f"{HEAD} qubit[60] q; bit[60] c; qubit a; bit b; h q; c = measure q; h a; b = measure a;"
    with pytest.raises(qb.BridgeError, match="with probability 0.5 a run does not end"):
        drawn(program + "while (b) { b = measure a; }", None if method == "stabilizer" else method)


@pytest.mark.parametrize("method", WIDE)
def test_an_error_that_is_small_for_each_outcome_but_not_in_total_is_refused(method):
    """No outcome is as likely as 1e-17, so none can be off by more."""
    program = f"{HEAD} qubit[60] q; bit[60] c; h q; c = measure q;"
    with pytest.raises(qb.LimitError, match="in total variation"):
        drawn(program, method, tolerance=1e-16)


def test_nearly_clifford_gates_add_up_to_a_refusal():
    program = f"{HEAD} qubit[300] q; bit[300] c; ry(pi / 2 + 8e-12) q; c = measure q;"
    with pytest.raises(qb.LimitError, match="in total variation"):
        drawn(program, "stabilizer")
    assert is_coin(list(drawn(program, None, 100).values()), 0.5)


@pytest.mark.parametrize("method", ["mps", "network"])
def test_a_shot_may_be_less_likely_than_the_smallest_double(method):
    links = " ".join(f"cz q[{at}], q[{at + 1}];" for at in range(1199))
    found = drawn(f"{HEAD} qubit[1200] q; bit[1200] c; ry(1.4) q; {links} c = measure q;", method, 20)
    assert is_coin(list(found.values()), math.sin(0.7) ** 2)


def test_shots_that_do_not_fit_together_are_drawn_a_few_at_a_time(monkeypatch):
    monkeypatch.setattr(drawing, "_ENTRIES_AT_ONCE", 1000)
    found = drawn(f"{HEAD} qubit[2] q; bit[2] c; ry(1) q[0]; cx q[0], q[1]; c = measure q;", "network")
    assert is_coin(found["c[0]"], math.sin(0.5) ** 2)
    assert (found["c[0]"] == found["c[1]"]).all()


@pytest.mark.parametrize("method", WIDE)
def test_a_seed_repeats_the_shots_and_no_batch_repeats_another(method):
    program = f"{HEAD} qubit[50] q; bit[50] c; h q; c = measure q;"
    first, again, other = (np.array([*drawn(program, method, 2500, seed).values()]) for seed in (1, 1, 2))
    assert (first == again).all()
    assert np.unique(np.hstack([first, other]), axis=1).shape == (50, 5000)


@pytest.mark.parametrize("method", WIDE)
@pytest.mark.parametrize("text", ["qubit q;", "qubit q; bit[2] c = 2;"])
def test_results_that_no_qubit_touches(method, text):
    found = drawn(text, method, 3)
    assert {name: set(column) for name, column in found.items()} == (
        {"c[0]": {0}, "c[1]": {1}} if "c" in text else {}
    )
