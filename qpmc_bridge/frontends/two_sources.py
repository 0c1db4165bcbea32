"""What two sources that are compared must agree on: the values of their parameters, and their layouts."""

import re
from collections.abc import Sequence
from typing import Any

from qpmc_bridge.errors import Place, warn
from qpmc_bridge.frontends import formats, parameters
from qpmc_bridge.frontends.formats import Document
from qpmc_bridge.frontends.frameworks import if_imported
from qpmc_bridge.frontends.parameters import FreeValues, Parameters


def values(documents: Sequence[Document], param: Any) -> Parameters:
    """Whatever `param` takes, by name, and also under the names that Qiskit's export gives those parameters.

    A sequence follows the first Qiskit circuit that has as many parameters, since a transpiler may remove some.
    """
    if param is None:
        return {}
    names = [formats.parameter_names(document) for document in documents]
    if isinstance(param, FreeValues):
        param.bound, param.originals = values(documents, param.bound), _originals(documents, names)
        return param
    if parameters.is_sequence(param) and getattr(param, "ndim", 1) == 1:
        ranked = sorted(
            zip(documents, names, strict=True), key=lambda each: (len(each[1]) != len(param), -len(each[1]))
        )
        given = formats.shared_values([document for document, _ in ranked], param)
    else:
        given = formats.shared_values(documents, param)
    originals = _originals(documents, names)
    same = {**originals, **{original: exported for exported, original in originals.items()}}
    known = {name: parameters.value_of(given, other) for name, other in same.items()}
    return {name: value for name, value in known.items() if value is not None} | dict(given)


def _originals(documents: Sequence[Document], names: Sequence[list[str]]) -> dict[str, str]:
    """For each name that only one source has, the other's parameter that Qiskit exports under that name."""
    found: dict[str, str] = {}
    for document, own, other in zip(documents, names, reversed(names), strict=True):
        only_here, only_there = set(own) - set(other), set(other) - set(own)
        if document.format != "qiskit" or not (only_here and only_there):
            continue
        from qpmc_bridge.frontends.qiskit.bindings import exported_names

        # A name that is taken gets a counter, as in t_0, which depends on the other parameters.
        numbered = {re.sub(r"_[0-9]+$", "", name): name for name in sorted(only_there)}
        for name, exported in zip(own, exported_names(own), strict=True):
            if exported not in only_there and exported.startswith(f"{name}_"):
                exported = numbered.get(name, exported)
            if name in only_here and exported in only_there:
                found.setdefault(exported, name)
    return found


def usual_causes(sources: Sequence[object]) -> list[str]:
    """Why two circuits may differ, if one of them came out of Qiskit's transpiler."""
    qiskit = if_imported("qiskit.circuit")
    if not (qiskit and any(isinstance(each, qiskit.QuantumCircuit) and each.layout for each in sources)):
        return []
    return [
        "from optimization_level=2, Qiskit drops rotations below about 1e-4, which a tolerance can allow for",
        "by default, Qiskit uses idle qubits as clean ancillas; pass qubits_initially_zero=False to transpile",
        "check_passes can prove a compilation that is too far rewritten for one step",
    ]


def warn_of_lost_layout(documents: Sequence[object]) -> None:
    """For two sources that were not found equivalent."""
    circuits = [each for each in documents if isinstance(each, Document) and each.format == "qiskit"]
    if len(circuits) < 2:
        return
    from qpmc_bridge.frontends.qiskit import layouts

    for (laid_out, other), (which, that) in zip(
        (circuits, circuits[::-1]), (("first", "second"), ("second", "first")), strict=True
    ):
        if layouts.is_lost(laid_out.content, other.content, Place(laid_out.name)):
            warn(
                f"only the {which} circuit has a layout, so it is read on the qubits of its original, but the {that} "
                "seems to be on the device's qubits too, as after a pass that drops the layout; to compare them on "
                f"the device, give the {which} as dag_to_circuit(circuit_to_dag(circuit)), from qiskit.converters",
                Place(laid_out.name),
            )
