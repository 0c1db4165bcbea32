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
    decomposing: bool = False  # parts keep the place of the operation that the user wrote

    def placed(self, wording: str) -> Place:
        if self.decomposing:
            return self.place
        wording = f"{wording}**-1{self.suffix}" if self.inverted else wording + self.suffix
        return Place(self.place.source, self.place.line, 0, wording, "moment")
