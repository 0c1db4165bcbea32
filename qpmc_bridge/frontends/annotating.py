"""A source under a noise model, or marked for counting, or both."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qpmc_bridge.circuit.dag import Circuit, Node
from qpmc_bridge.circuit.transcript import Operation, Transcript, tally
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends import formats


def to_circuit(
    document: formats.Document, given: Any, measure_all: bool, noise: object, counting: bool
) -> Circuit:
    """With `counting`, each operation of the source follows its tally. `noise` may then be None."""
    transcript, aer = Transcript(), None
    if _is(noise, "cirq", "NoiseModel") or _is(noise, "cirq", "Gate"):
        circuit = _under_cirq(document, given, measure_all, noise, transcript if counting else None)
    elif noise is None or _is(noise, "qiskit_aer.noise", "NoiseModel"):
        circuit = formats.to_circuit(document, given, transcript)
        circuit = transcript.with_all_measured(circuit) if measure_all else circuit
        if noise is not None:
            formats.require_supported("qiskit", Place(document.name))
            from qpmc_bridge.frontends.qiskit.aer_errors import Errors
            from qpmc_bridge.frontends.qiskit.aer_model import AerNoise

            aer = AerNoise(Errors(noise, Place(circuit.name)), circuit, transcript)
    else:
        raise BridgeError(f"noise cannot be a {type(noise).__name__}; {_advice(noise)}")

    def rewrite(operation: Operation, body: Sequence[Node]) -> Sequence[Node]:
        nodes = aer.noisy(operation, body) if aer else body
        return (tally(operation), *nodes) if counting else nodes

    circuit = replace(circuit, nodes=transcript.rewritten(circuit.nodes, rewrite))
    if aer is None:
        return circuit
    aer.warn_of_unused_errors()
    return aer.finish(circuit)


def _under_cirq(
    document: formats.Document, given: Any, measure_all: bool, model: object, transcript: Transcript | None
) -> Circuit:
    if document.format != "cirq":
        raise BridgeError(
            "Cirq's noise goes by moments, which only a Cirq circuit has; give an Aer NoiseModel, "
            "which goes by the names of operations in any format, or convert the program to Cirq",
            Place(document.name),
        )
    formats.require_supported("cirq", Place(document.name))
    from qpmc_bridge.frontends import cirq

    values = formats.shared_values([document], given)
    return cirq.with_noise(document.content, values, model, measure_all, transcript)


def _is(thing: object, module: str, kind: str) -> bool:
    """Nobody has such an object without having imported its package."""
    return isinstance(thing, getattr(sys.modules.get(module), kind, ()))


def _advice(noise: object) -> str:
    if _is(noise, "qiskit.providers", "Backend"):
        return "give NoiseModel.from_backend(backend), from qiskit_aer.noise"
    if _is(noise, "cirq", "NoiseProperties"):
        return "give cirq.NoiseModelFromNoiseProperties(properties)"
    if type(noise).__module__.startswith("qiskit_aer.noise"):
        return "add it to a NoiseModel, which says what operations it follows"
    return "give Aer's NoiseModel, or Cirq's, or a Cirq channel on one qubit"
