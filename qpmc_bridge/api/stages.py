"""One stage of a translation, to look at."""

from collections.abc import Iterator
from typing import Any

from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.translating import load
from qpmc_bridge.backend.normal_form import NormalForm, normal_form
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.backend.strong_normal_form import StrongNormalForm, strong_normal_form
from qpmc_bridge.circuit.dag import Circuit
from qpmc_bridge.errors import BridgeError
from qpmc_bridge.frontends import formats
from qpmc_bridge.views import listing, pictures

Stage = Circuit | NormalForm | StrongNormalForm | QMC


def stage_of(source: object, name: str | None, **options: Any) -> Stage:
    document = formats.open_source(source)
    if name == "qmc" or (name is None and document.format == "qpmc"):
        return LoadedProgram(document, **options).qmc
    circuit = load(document, **options)
    if name == "nf":
        return normal_form(circuit)
    return strong_normal_form(normal_form(circuit)) if name == "snf" else circuit


def lines(stage: Stage) -> Iterator[str]:
    match stage:
        case Circuit():
            return listing.of_dag(stage)
        case NormalForm():
            return listing.of_normal_form(stage)
        case StrongNormalForm():
            return listing.of_strong_normal_form(stage)
    return listing.of_qmc(stage)


def picture(stage: Stage, suffix: str) -> bytes:
    if isinstance(stage, NormalForm | StrongNormalForm):
        raise BridgeError(
            "a normal form is a plain chain, so only the dag and qmc stages are drawn; leave out -o"
        )
    return pictures.rendered(
        pictures.of_dag(stage) if isinstance(stage, Circuit) else pictures.of_qmc(stage), suffix
    )
