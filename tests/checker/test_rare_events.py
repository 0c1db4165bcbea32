"""Events far below the tolerance: a claim of "never" mentions them, and a look-up has their digits or is refused."""

import math
import warnings

import pytest

from qpmc_bridge import BridgeWarning, LimitError, check, outcomes
from tests import wide_circuits as wide
from tests.support import qasm


@pytest.mark.parametrize("relation", ["<=", "="])
@pytest.mark.parametrize(
    ("width", "gate", "chance"),
    [(35, "h", "2.91e-11"), (200, "h", "6.22e-61"), (1, "ry(2e-6)", "1e-12"), (1100, "h", "below")],
)
def test_never_warns_of_an_event_that_is_proved_possible(width, gate, chance, relation):
    program = qasm(f"qubit[{width}] q; {gate} q; bit[{width}] c = measure q;")
    with pytest.warns(
        BridgeWarning, match=f"only within the tolerance.*can happen, with probability {chance}"
    ):
        assert check(program, f"Q{relation}0 [F done & c = {2**width - 1}]")


def test_always_warns_of_a_rare_exception():
    with pytest.warns(BridgeWarning, match="only within the tolerance.*can fail"):
        assert check(qasm("qubit q; ry(2e-5) q; bit c = measure q;"), "Q>=1 [F done & c = 0]")


@pytest.mark.parametrize("gates", ["h q; h q;", "rx(0.3) q; rx(0.4) q; rx(-0.7) q;"])
def test_rounding_is_not_taken_for_a_rare_event(gates):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert check(qasm(f"qubit q; {gates} bit c = measure q;"), "Q<=0 [F done & c = 1]")


@pytest.mark.parametrize("ones", [0, 20, 60])
def test_a_look_up_among_biased_coins_has_its_digits(ones):
    found = outcomes(qasm("qubit[60] q; ry(1) q; bit[60] c = measure q;"))
    wanted = math.sin(0.5) ** (2 * ones) * math.cos(0.5) ** (2 * (60 - ones))
    assert found[("1" * ones).zfill(60)] == pytest.approx(wanted, rel=1e-6, abs=0)


@pytest.mark.parametrize("size", [30, 96])
def test_a_look_up_after_one_round_of_a_wide_search_is_right_or_refused(size):
    """The round raises the marked item ninefold, by a part of the state that is as small as rounding."""
    found, wanted = outcomes(wide.grover(size, 1)), wide.grover_success(size, 1)
    try:
        low = high = found["1" * size]
    except LimitError as refusal:
        low, high = refusal.interval
    assert low * (1 - 1e-6) <= wanted <= high * (1 + 1e-6)
