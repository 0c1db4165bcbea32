"""What surrounds an operation when it is translated, and how it is worded in a Place."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import cirq

from qpmc_bridge.circuit.dag import Controls
from qpmc_bridge.errors import Place
from qpmc_bridge.frontends.cirq.scope import Scope

UNCONTROLLED: tuple[Controls, ...] = ((),)

_LONGEST_LABEL = 40
_MOST_NAMES = 8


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


def label(subject: Any) -> str:
    """Cirq's text for a gate, unless that is a matrix, an address or otherwise long."""
    if isinstance(subject, cirq.MeasurementGate | cirq.PauliMeasurementGate):
        return f"measure[{subject.key[:_LONGEST_LABEL]}]"
    text = "" if isinstance(subject, cirq.MatrixGate | cirq.Operation) else str(subject).removeprefix("cirq.")
    usable = 0 < len(text) <= _LONGEST_LABEL and "\n" not in text and " at 0x" not in text
    return text if usable else type(subject).__name__


def listed(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= _MOST_NAMES else [*names[:3], "...", names[-1]])
