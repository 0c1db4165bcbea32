"""What surrounds an operation when it is translated."""

from collections.abc import Mapping
from typing import NamedTuple

import cirq

from qpmc_bridge.circuit.dag import Controls
from qpmc_bridge.errors import Place
from qpmc_bridge.frontends.cirq.scope import Scope

UNCONTROLLED: tuple[Controls, ...] = ((),)


class Context(NamedTuple):
    scope: Scope
    qubits: Mapping[cirq.Qid, int]
    place: Place
    terms: tuple[Controls, ...] = UNCONTROLLED  # the operation acts where one of these fires
    inverted: bool = False
    suffix: str = ""  # the wording of the controls round it
    decomposing: bool = False  # parts keep the wording of the operation that the user wrote
    is_placed: bool = False  # the place is the operation's own already

    def placed(self, wording: str) -> Place:
        source, line, column, whole, unit, _, inside, _ = self.place
        if self.decomposing:
            return Place(source, line, column, whole, unit, "", inside, wording + self.suffix)
        wording = f"{wording}**-1{self.suffix}" if self.inverted else wording + self.suffix
        return Place(source, line, column, wording, unit, "", inside)

    def within(self, index: int) -> "Context":
        """For one of the operations of a subcircuit or a decomposition."""
        source, line, column, whole, unit, _, inside, _ = self.place
        place = Place(source, line, column, whole, unit, "", (*inside, index))
        return Context(
            self.scope, self.qubits, place, self.terms, self.inverted, self.suffix, self.decomposing
        )
