"""The model written for an OpenQASM program is one that a reader of QPMC's language accepts."""

import math

import pytest

import qpmc_bridge
from qpmc_bridge.circuit.builder import Builder
from tests.support import qasm

COIN = "qubit q; bit coin; bit r; h q; coin = measure q; reset q;"


@pytest.mark.parametrize(
    ("body", "ones"),
    [
        ("for int i in [5:900] { h q; r = measure q; if (r) break; }", 1),
        ("for int i in [coin + 2:3] rx(1) q;", (math.sin(1) ** 2 + math.sin(0.5) ** 2) / 2),
        ("for int i in [-3:-1:-4 - coin] rx(1) q;", (math.sin(1) ** 2 + math.sin(1.5) ** 2) / 2),
        ("for int i in {coin + 1, 1} rx(i) q;", (math.sin(1) ** 2 + math.sin(1.5) ** 2) / 2),
        ("for int[64] i in [2**40 + coin:2**40 + 1] x q;", 0.5),
    ],
    ids=["long loop", "run-time start", "negative range", "set", "wide counter"],
)
def test_a_variable_whose_range_lacks_zero_starts_within_it(body, ones):
    program = qasm(f"{COIN} {body} r = measure q;")
    assert any(not v.low <= 0 <= v.high for v in qpmc_bridge.load(program).variables)
    found = qpmc_bridge.outcomes(qpmc_bridge.to_qpmc(program))
    assert sum(chance for key, chance in found.items() if key[0] == "1") == pytest.approx(ones)


def test_the_builder_refuses_a_start_outside_the_range():
    with pytest.raises(ValueError, match="outside its range"):
        Builder("test", "little").variable("n", 1, 3, initial=0)
