"""Adds `to_qpmc` to Qiskit's and Cirq's circuits, whether they are imported before this package or after."""

from types import ModuleType
from typing import Any

import wrapt


def to_qpmc(self: object, **options: Any) -> str:
    """This circuit as a QPMC model. It takes the options of `qpmc_bridge.to_qpmc`."""
    from qpmc_bridge.api import translating

    return translating.to_qpmc(self, **options)


def _attach(framework: ModuleType) -> None:
    for name in ("QuantumCircuit", "AbstractCircuit"):
        if circuit_class := getattr(framework, name, None):
            circuit_class.to_qpmc = to_qpmc


def install() -> None:
    for framework in ("qiskit", "cirq"):
        wrapt.register_post_import_hook(_attach, framework)
