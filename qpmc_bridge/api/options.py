"""The types of the options that the questions share."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike, NDArray

Input = str | ArrayLike | None  # a label, a sum of kets or a vector
Param = Mapping[Any, Any] | Sequence[float] | NDArray[Any] | None  # or a Cirq resolver
MethodName = Literal["dense", "stabilizer", "mps", "boolean", "miter", "rotations"] | None
Engine = Literal["builtin", "qpmc"]

TIMEOUT = 600.0  # seconds that one run of QPMC may take
