"""`fewest_faults(...)` and `tolerates(...)` as properties, whose results stand beside those of formulas."""

import math
from dataclasses import dataclass, replace
from typing import Any

from qpmc_bridge.backend import qctl
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.questions import fault_tolerance
from qpmc_bridge.checker.requests import Requests
from qpmc_bridge.checker.results.faults import Fault, FewestFaults
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, Place, option


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FaultResult(Result):
    """It reads as the answer of `fewest_faults` does, or as the failure of `assert_tolerates`."""

    text: str
    fewest: FewestFaults | None  # None where a claim holds, which takes no count

    @property
    def faults(self) -> tuple[Fault, ...]:
        return self.fewest.faults if self.fewest else ()

    def __repr__(self) -> str:
        return self.text

    def as_json(self) -> dict[str, Any]:
        found = super().as_json()
        found["interval"] = ["infinite" if end == math.inf else end for end in found["interval"]]
        if self.fewest:
            counted = self.fewest.as_json()
            found |= {"value": counted["count"], "faults": counted["faults"]}
        return found


def require_built_in(engine: str, place: Place | None = None) -> None:
    if engine != "builtin":
        raise BridgeError(f"QPMC cannot count faults; leave out {option('engine', repr(engine))}", place)


def decide(prop: qctl.FaultProperty, goal: Expr, inputs: Inputs, requests: Requests) -> FaultResult:
    """`goal` is the property's, in a run that has ended."""
    question = prop.wording, goal, inputs, requests
    if prop.most is None:
        found = fault_tolerance.fewest(*question)
        return FaultResult(
            prop.text,
            found.inputs,
            value=found.count,
            method=found.method,
            interval=(found.count, found.count),
            text=repr(found),
            fewest=found,
        )
    verdict = fault_tolerance.tolerates(prop.most, *question)
    # A verdict has its faults only in words.
    fewest = None if verdict else fault_tolerance.fewest(*question)
    return FaultResult(**vars(replace(verdict, formula=prop.text)), text=repr(verdict), fewest=fewest)
