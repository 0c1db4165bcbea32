"""Claims about every circuit in this folder. pytest.ini also makes each line of a .props file a test."""

from pathlib import Path

import numpy as np
import pytest

from qpmc_bridge.testing import assert_implements, assert_outcomes, assert_terminates

HERE = Path(__file__).parent
CIRCUITS = sorted([*HERE.glob("*.qasm"), *HERE.glob("*.quip")])


@pytest.mark.parametrize("path", CIRCUITS, ids=lambda path: path.name)
def test_ends_for_every_input(path):
    assert_terminates(path, for_all="all")


def test_ghz_outcomes():
    assert_outcomes(HERE / "ghz.qasm", {"000": 0.5, "111": 0.5})


def test_and_gate_is_a_toffoli():
    assert_implements(HERE / "and_gate.quip", np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]])
