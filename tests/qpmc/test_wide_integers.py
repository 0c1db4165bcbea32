import re

import pytest

import qpmc_bridge
from qpmc_bridge import BridgeError
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.qpmc.writing.limbs import BASE, Limbs, fits
from tests import oracle
from tests.random_expressions import random_case
from tests.support import assert_same_distribution, qasm


@pytest.mark.parametrize("seed", range(150))
def test_digits_give_the_value_and_nothing_overflows_32_bits(seed):
    expression, meaning, samples = random_case(seed)
    target = ex.Variable("target", min(expression.low, 0), max(expression.high, 0))
    limbs = Limbs((*samples[0], target))
    try:
        updates = limbs.updates(((target, expression),))
    except BridgeError as error:
        assert "cannot divide" in str(error)  # noqa: PT017
        assert any(
            p.op in ("div", "mod") and max(a.high for a in p.args) >= 2**52
            for p in ex.subexpressions(expression)
        )
        return
    for values in samples:
        stored = {
            p: values[v] // BASE**at % BASE for v in values for at, p in enumerate(limbs.parts.get(v, []))
        }
        known = {}
        found = [
            oracle.evaluate(new, stored | {v: n for v, n in values.items() if fits(v)}, known)
            for _, new in updates
        ]
        value = meaning(values)
        assert found == ([value] if fits(target) else [value // BASE**at % BASE for at in range(len(found))])
        assert all(abs(n) < 2**31 for part, n in known.items() if part.is_integer)


WIDE = qasm("""
    qubit q; bit c; bit[3] r; h q; c = measure q;
    int[32] n = 2147483647; uint[64] m = 4294967297; bit[70] wide;
    if (c) { n += 1; m *= m; wide[69] = 1; }
    r[0] = n < 0; r[1] = m == 8589934593; r[2] = wide != 0;
""")


def test_wide_variables_overflow_as_in_the_source_also_when_read_back():
    text = qpmc_bridge.to_qpmc(WIDE)
    expected = {"0" * 70 + " 000 0": 0.5, "1" + "0" * 69 + " 111 1": 0.5}
    for source in (WIDE, text):
        assert_same_distribution(qpmc_bridge.outcomes(source), expected)
        assert qpmc_bridge.check(
            source, f"Q=0.5 [F done & n = {-(2**31)} & m = {2**33 + 1} & wide = {2**69}]", input="0"
        )
        assert qpmc_bridge.check(source, f"Q=0 [F done & wide = {2**69 + 1}]")
    code = re.sub("//.*", "", text)
    assert all(int(n) < 2**31 for n in re.findall(r"(?<![\d.])\d+(?![\d.])", code))
    assert len(text) < 30_000
