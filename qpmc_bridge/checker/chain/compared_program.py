"""A program as a map from inputs to outputs, for comparing with another."""

from dataclasses import replace
from typing import NamedTuple

from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.circuit.dag import Termination
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.labels import Ket


class ComparedProgram(NamedTuple):
    """One program of a comparison. The free inputs, outputs and bits correspond by position to the other side's."""

    inputs: Inputs
    outputs: list[Termination]
    bits: list[tuple[str, Expr]]

    @property
    def qmc(self) -> QMC:
        return self.inputs.qmc

    def at(self, ket: Ket) -> "ComparedProgram":
        """With the free qubits in this one state."""
        if not self.inputs.free:
            return self
        return self._replace(inputs=Inputs(self.qmc, self.inputs.free, ket, []))

    def mirrored(self) -> "ComparedProgram":
        """For comparing with a program of the other order."""
        return ComparedProgram(
            replace(self.inputs, free=self.inputs.free[::-1]), self.outputs[::-1], self.bits[::-1]
        )
