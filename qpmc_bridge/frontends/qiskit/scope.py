"""Where an instruction stands: what its bits and parameters mean, and how messages name it."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from qiskit.circuit import Clbit, Parameter, QuantumCircuit, Qubit

from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.errors import BridgeError, Place

_COUNTER = re.compile(r"(?<=\w)(-\d+)+(?=_|$)")
_LISTED = 6


class Scope(NamedTuple):
    """`place` is that of the enclosing instruction, and None at the top level.

    Instructions in a gate's definition all stand at that place: the user wrote the gate, not its parts.
    """

    qubits: Mapping[Qubit, int]
    clbits: Mapping[Clbit, Variable]
    angles: Mapping[Parameter, float]
    place: Place | None = None
    in_definition: bool = False
    loop: tuple[int, int] | None = None  # the labels that break and continue jump to

    def enter(
        self, body: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[Variable], place: Place
    ) -> "Scope":
        """A body's bits stand for the instruction's by position, even if they are the outer circuit's own."""
        if (body.num_qubits, body.num_clbits) != (len(qubits), len(clbits)):
            sizes = f"{body.num_qubits} qubits and {body.num_clbits} bits"
            raise BridgeError(f"its body has {sizes}, not {len(qubits)} and {len(clbits)}; correct it", place)
        return self._replace(
            qubits=dict(zip(body.qubits, qubits, strict=True)),
            clbits=dict(zip(body.clbits, clbits, strict=True)),
            place=place,
        )


def without_counter(name: str) -> str:
    """Qiskit numbers unnamed and bound circuits, as in "circuit-42", by how many the process has made."""
    return _COUNTER.sub("", name) if "-" in name else name


def listed(words: Sequence[str]) -> str:
    """Short, since every part of a wide gate repeats its wording."""
    return ", ".join(words if len(words) <= _LISTED else [*words[: _LISTED - 2], "...", words[-1]])


@contextlib.contextmanager
def guarded(
    place: Place, failure: str = "Qiskit fails on this", advice: str = "correct it"
) -> Iterator[None]:
    """Qiskit, and the user's own gate classes, may raise anything while they build a definition."""
    try:
        yield
    except (BridgeError, RecursionError, MemoryError, Warning):
        raise
    except BaseException as error:
        # A panic in Qiskit's Rust code is no Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        said = str(error).strip().partition("\n")[0][:200]
        raise BridgeError(f"{failure} ({type(error).__name__}: {said}); {advice}", place) from error
