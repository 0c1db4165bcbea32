"""Quipper's ASCII format, as `print_generic ASCII` writes it."""

from qpmc_bridge.circuit.dag import Circuit
from qpmc_bridge.circuit.transcript import Transcript
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.quipper.parser import parse
from qpmc_bridge.frontends.quipper.translator import translate

__all__ = ["read"]


def read(source: Source, transcript: Transcript | None = None) -> Circuit:
    """The first wire of `Inputs:` is the most significant qubit, and results are in `Outputs:` order."""
    return translate(parse(source), source.name, transcript)
