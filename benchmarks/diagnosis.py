"""What it costs to say why two circuits differ, beside finding only that they do."""

from collections.abc import Iterator, Sequence
from typing import Any

import qpmc_bridge
from benchmarks import compiled, wide
from benchmarks.contenders import Work
from benchmarks.measuring import Row, agree, measure, versus
from qpmc_bridge import limits
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.checker.questions.distances import Comparison
from qpmc_bridge.checker.questions.pairing import Options
from tests import wide_circuits

# Routed circuits, and the gate that is dropped or turned in each
_PLANTED = {"QFT-12": "cz", "W-128": "rz", "Adder-128": "cz", "EfficientSU2-128": "rz", "Clifford-64": "cz"}
# Right compilations, which fail without the option that the diagnosis then finds and proves
_CURABLE = {"Toffolis-15 on a grid": "unmapped", "QFT-30": "rounded", "Eight controls": "from-zero"}


def _failing(name: str) -> tuple[Any, Any]:
    if name in _CURABLE:
        pair = compiled.KINDS[_CURABLE[name]][name]()
        return pair.compiled, pair.original
    make, device, level = wide.PAIRS[name]
    circuit = make()
    return wide_circuits.with_fault(wide_circuits.routed(circuit, level, device), _PLANTED[name])[0], circuit


def whole_call(name: str) -> Work:
    a, b = _failing(name)

    def work() -> bool | None:
        result = qpmc_bridge.equivalent(a, b)
        str(result)
        return result.holds

    return work


def verdict_alone(name: str) -> Work:
    """The steps of `equivalent` up to its verdict."""
    a, b = _failing(name)

    def work() -> bool | None:
        with limits.applied():
            first, second = LoadedProgram(a), LoadedProgram(b)
            return Comparison(*Options().sides(first.qmc, second.qmc), first.requests).holds

    return work


def diagnosis(names: Sequence[str] = (*_PLANTED, *_CURABLE)) -> Iterator[Row]:
    for name in names:
        whole, alone = measure(whole_call, name), measure(verdict_alone, name)
        agree(whole.answer is False and alone.answer is False, f"{name}, which must fail")
        yield (
            f"A failing call: {name}, {_CURABLE.get(name, 'with a fault')}",
            versus(whole, alone, "the verdict alone"),
            whole.seconds <= max(3 * alone.seconds, 1),
        )
