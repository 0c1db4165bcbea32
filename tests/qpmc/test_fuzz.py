"""Mutated and generated models and formulas raise nothing but BridgeError. FUZZ_CASES sets how many."""

import contextlib
import os
import random
import re

import pytest

import qpmc_bridge
from tests.support import EXAMPLES

CASES = int(os.environ.get("FUZZ_CASES", "500"))
LIMITS = {"states": 300, "memory": "20M", "cases": 64, "matrix_qubits": 5}
HAND_WRITTEN = """qmc
const int k = 2;
const vector |p>_2 = (|0>_2 + |1>_2) / sqrt(k);
const superoperator(2) plus = <<|p>_2 <0|_2, |p>_2 <1|_2>>;
label "end" = s = 3;
module m
  s: [0..3] init 0;
  b: bool;
  [] s = 0 -> 0.5 * plus : (s' = 1) + 1 / k : (s' = 2) & (b' = !b);
  [go] s = 1 -> <<M0>> : (s' = 3) + <<PS(0.3) * M1>> : (s' = mod(s + 1, 3));
  [] s = 2 -> <<b ? HD : [0, i; 1, 0]>> : (s' = max(0, s - 1));
  [] s = 3 -> true;
endmodule
formula done = s >= 3;
"""
MODELS = [HAND_WRITTEN, HAND_WRITTEN, qpmc_bridge.to_qpmc(EXAMPLES / "deutsch.quip")]
FORMULAS = [
    'Q>=1 [F "end"] & !Q<0.5 [b U<=4 s = 2]',
    "qeval(Q=? [X s = 1], |p>_2 <p|_2)",
    "qprob(Q=? [G<=3 !done], ID(2) / 2) > 0.2",
    "Q<=plus [F Q=1 [X done]]",
    'const int n = 3; "name": P=? [F<=n b] * 2',
    "Q=? [true U done]",
]
WORDS = [
    *re.findall(r"\w+|\S", HAND_WRITTEN + " ".join(FORMULAS)),
    *[
        "-1",
        "0",
        "1e999",
        "1e-999",
        "9" * 30,
        "1i",
        "<<",
        ">>",
        "|+>",
        "<0|1>_2",
        "CN",
        "=>",
        "<=>",
        "\n",
        "“",
        "\\",
    ],
    *["kron", "pow", "log", "floor", "mf2so", "ctran", "func", "exp", "'", "..", "²", "c[0]", "//@"],
]


def mutated(rng, text):
    tokens = re.findall(r"\s+|\w+|.", text)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at = rng.randrange(len(tokens))
        alike = [word for word in WORDS if word[0].isalnum() == tokens[at][:1].isalnum()]
        tokens[at] = rng.choice(
            ["", rng.choice(alike), rng.choice(alike), tokens[at] * 2, f"({generated(rng, 2)})"]
        )
    return "".join(tokens)


def generated(rng, depth):
    if not depth:
        return rng.choice(
            [
                "s",
                "b",
                "k",
                "done",
                "0",
                "1",
                "0.5",
                "-2",
                "i",
                "HD",
                "CN",
                "M1",
                "plus",
                "|p>_2",
                "<1|_3",
                "1e300",
            ]
        )
    forms = [
        "{} + {}",
        "{} - {}",
        "{} * {}",
        "{} / {}",
        "{} & {}",
        "{} < {}",
        "{} = {}",
        "-{}",
        "!{}",
        "{} ? {} : {}",
    ]
    forms += [f"{name}({{}})" for name in ("sqrt", "floor", "ID", "PS", "ctran", "conj", "mf2so", "exp")]
    forms += [f"{name}({{}}, {{}})" for name in ("kron", "pow", "mod", "log", "min", "qeval", "qprob")]
    forms += ["[{}, {}]", "<<{}, {}>>", "Q>={} [F {}]", "Q=? [{} U<={} {}]", "P=? [G {}]", "Q<0.5 [X {}]"]
    return rng.choice(forms).format(*(f"({generated(rng, rng.randrange(depth))})" for _ in range(3)))


@pytest.mark.filterwarnings("ignore::qpmc_bridge.BridgeWarning")
@pytest.mark.parametrize("kind", ["mutated models", "mutated formulas", "generated formulas"])
def test_only_bridge_errors_escape(kind):
    accepted = 0
    for seed in range(CASES):
        rng = random.Random(seed)
        if kind == "mutated models":
            model, formula = mutated(rng, rng.choice(MODELS)), "Q>=1 [F done]"
        else:
            model = HAND_WRITTEN
            formula = mutated(rng, rng.choice(FORMULAS)) if kind == "mutated formulas" else generated(rng, 3)
        with contextlib.suppress(qpmc_bridge.BridgeError):
            print(seed, formula)
            accepted += bool(str(qpmc_bridge.check(model, formula, limit=LIMITS)))
    assert CASES / 50 < accepted < CASES
