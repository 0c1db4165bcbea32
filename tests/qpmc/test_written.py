"""The short cut for our own models gives what the general reader gives, also once a model has been edited."""

import functools
import random
import re

import numpy as np
import pytest
from qiskit import QuantumCircuit

import qpmc_bridge
from qpmc_bridge import BridgeError
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import reader
from qpmc_bridge.qpmc.reading.scope import DependsOn
from qpmc_bridge.qpmc.reading.written_operators import UnusualText
from tests import oracle, random_cirq, random_qiskit
from tests.support import EXAMPLES, qasm


def every_form():
    circuit = QuantumCircuit(4, 2, global_phase=0.3)
    circuit.u(0.1, 0.2, 0.3, 1)
    circuit.rx(0.4, 0)
    circuit.cry(0.5, 3, 1, ctrl_state=0)
    circuit.ccx(3, 0, 2, ctrl_state=1)
    circuit.swap(0, 3)
    circuit.rzx(0.6, 3, 0)
    circuit.cswap(1, 3, 0)
    circuit.measure([0, 2], [0, 1])
    circuit.reset(0)
    with circuit.if_test((circuit.cregs[0], 2)):
        circuit.mcp(0.7, [0, 1], 3)
    return circuit


MODELS = {
    "every form": every_form,
    "loop": lambda: EXAMPLES / "repeat_until_success.qasm",
    "ancilla": lambda: EXAMPLES / "suite/and_gate.quip",
    "integers": lambda: qasm("qubit q; bit c = measure q; int[8] n = c; n -= 3; if (n % 2 == -1) x q;"),
    "no qubits": lambda: qasm("bit c = 1; c = !c;"),
    **{f"dynamic {seed}": functools.partial(random_qiskit.dynamic_circuit, seed) for seed in range(4)},
    **{f"noisy {seed}": functools.partial(random_cirq.noisy_circuit, seed) for seed in range(3)},
}


def meaning(model):
    """The chain's classical part as text, and its operators as full matrices."""
    qmc = model.qmc
    classical = [
        qmc.qubits,
        qmc.location,
        qmc.variables,
        sorted(qmc.formulas.items()),
        qmc.results,
        qmc.failures,
    ]
    matrices = []
    for command in qmc.commands:
        classical += [command.location, command.guard, command.place]
        for way in command.transitions:
            classical += [way.target, way.updates, way.weight, len(way.kraus)]
            matrices += [oracle.operator(qmc, operator) for operator in way.kraus]
    return repr(classical), matrices


def assert_same(quick, general):
    (text, matrices), (expected_text, expected) = meaning(quick), meaning(general)
    assert text == expected_text
    np.testing.assert_allclose(matrices, expected, atol=1e-14)


@pytest.mark.parametrize("order", ["little", "big"])
@pytest.mark.parametrize("name", MODELS)
def test_the_short_cut_takes_what_the_writer_writes(name, order):
    source = Source.of(qpmc_bridge.to_qpmc(MODELS[name](), order=order))
    assert_same(reader.read_written(source, 1e-9), reader.read_any(source, 1e-9))


def test_the_short_cut_takes_the_paper_style():
    source = Source.of(qpmc_bridge.to_qpmc(EXAMPLES / "grover.quip", style="paper"))
    assert_same(reader.read_written(source, 1e-9), reader.read_any(source, 1e-9))


def test_an_edited_model_is_read_rightly_or_left_to_the_general_reader():
    text = re.sub(r"  // .*", "", qpmc_bridge.to_qpmc(every_form()))
    start = text.index("const")
    tokens = re.findall(r"\s+|\d+\.\d+|\w+|.", text[start:])
    taken = 0
    for seed in range(600):
        rng, edited = random.Random(seed), list(tokens)
        at = rng.randrange(len(tokens))
        alike = [token for token in tokens if token[0].isalnum() == tokens[at][0].isalnum()]
        edited[at] = rng.choice(["", rng.choice(alike), rng.choice(alike), rng.choice(alike)])
        source = Source.of(text[:start] + "".join(edited))
        try:
            quick = reader.read_written(source, 1e-9)
        except (UnusualText, BridgeError, DependsOn):
            continue
        assert_same(quick, reader.read_any(source, 1e-9))
        taken += edited != tokens
    assert taken > 20
