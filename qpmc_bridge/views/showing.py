"""Any stage as text, as a picture, and as whichever of these Jupyter can have."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Self

from qpmc_bridge import limits
from qpmc_bridge.backend.normal_form import NormalForm
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.backend.strong_normal_form import StrongNormalForm
from qpmc_bridge.circuit.dag import Circuit
from qpmc_bridge.errors import BridgeError, printable
from qpmc_bridge.views import dag_picture, listing, pictures, qmc_picture

Stage = Circuit | NormalForm | StrongNormalForm | QMC

_MOST_LINES = 100  # that are shown when nobody has asked to print them


class View(str):
    """The listing of a stage. A prompt shows it with no quotes, and Jupyter shows the picture instead."""

    _stage: Stage
    _whole: bool

    def __new__(cls, stage: Stage, whole: bool) -> Self:
        view = super().__new__(cls, "\n".join(lines(stage)))
        view._stage, view._whole = stage, whole
        return view

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)

    def __repr__(self) -> str:
        return _start(self.split("\n", _MOST_LINES))

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        return for_jupyter(self._stage, self._whole)


def lines(stage: Stage) -> Iterator[str]:
    match stage:
        case Circuit():
            found = listing.of_dag(stage)
        case NormalForm():
            found = listing.of_normal_form(stage)
        case StrongNormalForm():
            found = listing.of_strong_normal_form(stage)
        case QMC():
            found = listing.of_qmc(stage)
    return map(printable, found)


def picture(stage: Stage, suffix: str, whole: bool = False) -> bytes:
    if isinstance(stage, NormalForm | StrongNormalForm):
        raise BridgeError("a normal form is a plain chain and has no picture; draw the dag or the qmc stage")
    graph = (
        dag_picture.of_dag(stage, whole) if isinstance(stage, Circuit) else qmc_picture.of_qmc(stage, whole)
    )
    return pictures.rendered(graph, suffix)


def for_jupyter(stage: Stage, whole: bool = False) -> dict[str, str]:
    """The text, and the picture if there can be one, by their media types."""
    with limits.applied():
        head = replace(stage, nodes=stage.nodes[:_MOST_LINES]) if isinstance(stage, Circuit) else stage
        text = _start(lines(head))
        if not isinstance(stage, Circuit | QMC):
            return {"text/plain": text}
        try:
            return {"text/plain": text, "image/svg+xml": picture(stage, ".svg", whole).decode()}
        except BridgeError as error:
            return {"text/plain": f"{text}\n(This is shown as text, since {error.cause.partition(';')[0]}.)"}


def _start(every: Iterable[str]) -> str:
    shown = list(itertools.islice(every, _MOST_LINES + 1))
    if len(shown) > _MOST_LINES:
        shown[-1] = "... and more, which print(qpmc_bridge.show(...)) lists"
    return "\n".join(shown)
