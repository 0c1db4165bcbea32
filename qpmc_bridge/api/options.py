"""The types of the options that the public functions share."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

Input = str | Iterable[complex] | None  # a label, a sum of kets or a vector
Param = Mapping[Any, Any] | Iterable[Any] | None  # a Cirq resolver is iterable
Limits = Mapping[str, int | str] | None
MethodName = Literal["dense", "stabilizer", "mps", "network", "boolean", "miter", "rotations"] | None
Engine = Literal["builtin", "qpmc"]

TIMEOUT = 600.0  # seconds that one run of QPMC may take
