"""Stim's circuits, held in Python or written as text."""

import stim

from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import Circuit
from qpmc_bridge.circuit.transcript import Transcript
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.parameters import Parameters
from qpmc_bridge.frontends.stim import program
from qpmc_bridge.frontends.stim.translator import translate

__all__ = ["convert", "read"]


def convert(circuit: stim.Circuit, parameters: Parameters, transcript: Transcript | None = None) -> Circuit:
    """The DAG of a circuit, in which a place is the index of an instruction."""
    builder = Builder("<circuit>", "big", transcript)
    return translate(program.of_circuit(circuit, builder.name), circuit, builder, parameters)


def read(source: Source, parameters: Parameters, transcript: Transcript | None = None) -> Circuit:
    """The DAG of a circuit's text, in which a place is a line."""
    body, circuit = program.of_text(source)
    return translate(body, circuit, Builder(source.name, "big", transcript), parameters)
