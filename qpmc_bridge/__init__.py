"""Exact verification of quantum programs as quantum Markov chains.

Importing this package gives Qiskit's and Cirq's circuits a `to_qpmc` method. It imports neither them nor numpy.
"""

import importlib
from typing import TYPE_CHECKING

from qpmc_bridge import _methods
from qpmc_bridge.errors import BridgeError, BridgeWarning

if TYPE_CHECKING:
    from qpmc_bridge.api.checking import check, equivalent, outcomes
    from qpmc_bridge.api.translating import load, to_qpmc

__version__ = "0.1.0"
__all__ = ["BridgeError", "BridgeWarning", "check", "equivalent", "load", "outcomes", "to_qpmc"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = "translating" if name in ("load", "to_qpmc") else "checking"
        return getattr(importlib.import_module(f"{__name__}.api.{module}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_methods.install()
