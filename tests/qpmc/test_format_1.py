"""The files in `format_1` were written by the first release, and must always open. Never write them again."""

import re
from pathlib import Path

import numpy as np
import pytest

from qpmc_bridge import BridgeWarning, check, equivalent, outcomes
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import entries, reader
from tests.support import EXAMPLES, assert_same_distribution

FOLDER = Path(__file__).parent / "format_1"

# The input that each properties file was written for, and the outcomes in closed form.
EXPECTED = {
    "teleport": ("00r", dict.fromkeys(["00", "01", "10", "11"], 1 / 4)),
    "retry": ("00+", {"00": 1}),
    "bit_flip_code": ("000", {"00": 0.9**3 + 0.1**3} | dict.fromkeys(["01", "10", "11"], 0.1 * 0.9)),
    "and_gate": ("+10", {"010": 1 / 2, "111": 1 / 2}),
    "names": ("00", {"0 00": 3 / 4, "1 01": 1 / 4}),
    "grover.paper": ("001", {"11": 1}),
    "ghz.paper": ("000", {"000": 1 / 2, "111": 1 / 2}),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_model_gives_its_outcomes_as_it_is_and_once_it_is_reformatted(name):
    state, expected = EXPECTED[name]
    text = (FOLDER / f"{name}.prism").read_text("utf-8")
    for model in (text, text.replace(" -> <<", "\n    -> <<")):
        assert_same_distribution(outcomes(model, input=state), expected)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_properties_file_gives_the_same_outcomes(name):
    source = Source.read(FOLDER / f"{name}.props")
    keys = re.findall(r"^// ([01 ]+)$", source.text, re.M)
    images = [check(FOLDER / f"{name}.prism", entry.formula).value for entry in entries.entries(source)]
    found = {key.replace(" ", ""): image.trace().real for key, image in zip(keys, images, strict=True)}
    assert_same_distribution(found, {key.replace(" ", ""): p for key, p in EXPECTED[name][1].items()})


@pytest.mark.parametrize(
    ("name", "example"),
    [("teleport", "teleport.qasm"), ("retry", "repeat_until_success.qasm"), ("grover.paper", "grover.quip")],
)
def test_a_model_is_equivalent_to_its_circuit(name, example):
    assert equivalent(FOLDER / f"{name}.prism", EXAMPLES / example)


def test_ancillas_and_assertions_are_kept():
    qmc = reader.read(Source.read(FOLDER / "and_gate.prism"), 1e-9).qmc
    assert [qubit.name for qubit in qmc.qubits if not qubit.is_input] == ["ancilla0"]
    assert len(qmc.failures) == 1
    assert check(FOLDER / "and_gate.prism", "Q<=0 [F assertion_failed]")


def test_noise_is_kept():
    rho = check(FOLDER / "bit_flip_code.prism", "qeval(Q=? [F done])", input="000").value
    assert np.trace(rho[4:, 4:]).real == pytest.approx(3 * 0.1**2 - 2 * 0.1**3)


def test_names_and_wide_integers_are_kept():
    formula = "P=? [F done & done_ = 1 & not & n = 549755813887 & n_2 = 511]"
    with pytest.warns(BridgeWarning, match="own 'done' is called done_"):
        assert check(FOLDER / "names.prism", formula).value == pytest.approx(1 / 4)
