"""What a claim costs, beside a question about the end of the same circuit."""

from collections.abc import Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit.synthesis import adder_ripple_c04

import qpmc_bridge
from benchmarks.contenders import Work
from benchmarks.measuring import Row, agree, measure, versus
from qpmc_bridge import testing

_WIDTH = 100
_ALL = range(_WIDTH)
_ON_GHZ: dict[str, tuple[Any, dict[str, Any]]] = {
    "its state": (_ALL, {"state": f"|{'0' * _WIDTH}> + |{'1' * _WIDTH}>"}),
    "its 100 stabilizers": (
        _ALL,
        {"stabilizers": ["X" * _WIDTH, *("I" * at + "ZZ" + "I" * (_WIDTH - 2 - at) for at in _ALL[:-1])]},
    ),
    "its two values": (_ALL, {"where": f"value in (0, 2**{_WIDTH} - 1)"}),
    "one half entangled with the other": (_ALL[:50], {"entangled_with": _ALL[50:]}),
}


def _ghz(name: str | None) -> QuantumCircuit:
    circuit = QuantumCircuit(_WIDTH)
    circuit.h(0)
    for qubit in _ALL[1:]:
        circuit.cx(qubit - 1, qubit)
    if name:
        qubits, statement = _ON_GHZ[name]
        qpmc_bridge.claim(circuit, qubits, **statement)
    circuit.measure_all()
    return circuit


def ghz_claim(name: str) -> Work:
    circuit = _ghz(name)
    return lambda: testing.assert_claims(circuit)


def ghz_probability() -> Work:
    circuit = _ghz(None)
    return lambda: qpmc_bridge.probability(circuit, "meas == 0")


def adder(with_claim: bool) -> Work:
    circuit = adder_ripple_c04(64, kind="half")
    if not with_claim:
        return lambda: testing.assert_computes(circuit, "a + b", inputs=["a", "b"], outputs="b,cout")
    qpmc_bridge.claim(circuit, "help", "0")
    return lambda: testing.assert_claims(circuit, for_all=["a", "b"])


def claims() -> Iterator[Row]:
    peer = measure(ghz_probability)
    agree(abs(peer.answer - 0.5) < 1e-9, "the probability of all zeros")
    for name in _ON_GHZ:
        ours = measure(ghz_claim, name)
        yield f"GHZ-100: {name}", versus(ours, peer, "`probability`"), ours.seconds <= 3 * peer.seconds
    ours, peer = measure(adder, True), measure(adder, False)
    yield (
        "64-bit adder: a clean ancilla, for all inputs",
        versus(ours, peer, "`assert_computes`"),
        ours.seconds <= 3 * peer.seconds,
    )
