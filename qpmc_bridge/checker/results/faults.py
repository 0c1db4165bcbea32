"""The faults that lead to a condition, as users see them."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from qpmc_bridge.checker.results import html
from qpmc_bridge.errors import Place, printable


class Fault(NamedTuple):
    """One noisy operation going wrong.

    `paulis` has a letter for each of `qubits`, and is empty for a wrong record. `earlier` counts how often the run has
    passed noise at this place before, as it may in a loop.
    """

    place: Place
    paulis: str = ""
    qubits: tuple[str, ...] = ()
    earlier: int = 0

    def __str__(self) -> str:
        errors = [f"{letter} on {qubit}" for letter, qubit in zip(self.paulis, self.qubits, strict=True)]
        again = f", after {self.earlier} earlier passes" if self.earlier else ""
        return f"{self.place.describe()}{again}: {' and '.join(errors) or 'a wrong record'}"


@dataclass(frozen=True, repr=False)
class FewestFaults:
    """The fewest faults that lead to a condition.

    Attributes:
        count: How many. No fewer can. It is `math.inf` if no faults can.
        faults: So many faults that do, in the order that they happen.
        condition: The condition, in words.
        inputs: The input, in words.
        method: The method that answered.
    """

    count: int | float
    faults: tuple[Fault, ...]
    condition: str
    inputs: str
    method: str

    def __repr__(self) -> str:
        if self.count == math.inf:
            headline = f"no faults lead to {self.condition}"
        else:
            headline = f"the fewest faults that lead to {self.condition} = {self.count}"
        return printable("\n  ".join([headline, f"for {self.inputs}", *map(str, self.faults)]), keep="\n")

    def _repr_html_(self) -> str:
        headline, _, details = repr(self).partition("\n")
        return html.verdict(None, headline, details)

    def as_json(self) -> dict[str, Any]:
        faults = [
            {
                place.unit: place.line,
                "operation": place.operation,
                "paulis": paulis,
                "qubits": qubits,
                "earlier": earlier,
            }
            for place, paulis, qubits, earlier in self.faults
        ]
        count = "infinite" if self.count == math.inf else self.count
        return {
            "condition": self.condition,
            "count": count,
            "faults": faults,
            "inputs": self.inputs,
            "method": self.method,
        }
