"""How places word Cirq's gates and lists of names."""

from typing import Any

import cirq

_LONGEST_LABEL = 40


def label(subject: Any) -> str:
    """Cirq's text for a gate, unless that is a matrix, an address or otherwise long."""
    if isinstance(subject, cirq.MeasurementGate | cirq.PauliMeasurementGate):
        return f"measure[{subject.key[:_LONGEST_LABEL]}]"
    text = "" if isinstance(subject, cirq.MatrixGate | cirq.Operation) else str(subject).removeprefix("cirq.")
    usable = 0 < len(text) <= _LONGEST_LABEL and "\n" not in text and " at 0x" not in text
    return text if usable else type(subject).__name__
