"""What both primitives do: load a circuit for each row of values, and hand the results back as a job."""

import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BasePrimitiveJob, PrimitiveResult
from qiskit.providers import JobStatus

from qpmc_bridge import limits
from qpmc_bridge.api import progress_bar
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.errors import LimitError

# A clause or a line of a refusal that advises an option which the primitives do not have.
_ADVICE = re.compile(r"[;\n][^;\n]* (limit|method|tolerance)=.*")


class FinishedJob(BasePrimitiveJob):  # type: ignore[misc]
    """The work is done in the caller's thread, where it can be interrupted and shows its progress."""

    def __init__(self, result: PrimitiveResult) -> None:
        super().__init__(str(uuid.uuid4()))
        self._result = result

    def result(self) -> PrimitiveResult:
        return self._result

    def status(self) -> JobStatus:
        return JobStatus.DONE

    def done(self) -> bool:
        return True

    def running(self) -> bool:
        return False

    def cancelled(self) -> bool:
        return False

    def in_final_state(self) -> bool:
        return True

    def cancel(self) -> bool:
        return False


def job(pubs: Sequence[Any], answer: Callable[[Any], Any], doing: str) -> FinishedJob:
    try:
        with limits.applied(), progress_bar.shown(doing):
            return FinishedJob(PrimitiveResult([answer(pub) for pub in pubs], metadata={"version": 2}))
    except LimitError as refusal:
        refusal.cause = _ADVICE.sub("", refusal.cause)
        refusal.args = refusal.cause, refusal.place
        raise


def programs(circuit: Any, values: Any, noise: object) -> Iterator[tuple[tuple[int, ...], LoadedProgram]]:
    """Each index of a pub's parameter values, and the circuit with those values."""
    rows = values.as_array(circuit.parameters)
    for index in np.ndindex(values.shape):
        yield index, LoadedProgram(circuit, param=rows[index].tolist() or None, noise=noise)
