"""Exact verification of quantum programs as quantum Markov chains.

Importing this package gives Qiskit's and Cirq's circuits a `to_qpmc` method. It imports neither them nor numpy.
"""

import importlib
from typing import TYPE_CHECKING

from qpmc_bridge import _framework_hooks
from qpmc_bridge import primitives as primitives
from qpmc_bridge.errors import BridgeError, BridgeWarning, LimitError

if TYPE_CHECKING:
    from qpmc_bridge.api.asking import expectation, expected_ops, fewest_faults, probability
    from qpmc_bridge.api.checking import check, outcomes
    from qpmc_bridge.api.claiming import claim
    from qpmc_bridge.api.comparing import equivalent
    from qpmc_bridge.api.passes import check_passes
    from qpmc_bridge.api.stages import show
    from qpmc_bridge.api.translating import load, to_qpmc
    from qpmc_bridge.checker.results.outcomes import Outcomes
    from qpmc_bridge.checker.results.result import Counterexample, Result

__version__ = "0.2.0"
__all__ = [
    "BridgeError",
    "BridgeWarning",
    "Counterexample",
    "LimitError",
    "Outcomes",
    "Result",
    "check",
    "check_passes",
    "claim",
    "equivalent",
    "expectation",
    "expected_ops",
    "fewest_faults",
    "load",
    "outcomes",
    "probability",
    "show",
    "to_qpmc",
]

_HOMES = {
    "api.asking": ("expectation", "expected_ops", "fewest_faults", "probability"),
    "api.checking": ("check", "outcomes"),
    "api.claiming": ("claim",),
    "api.comparing": ("equivalent",),
    "api.passes": ("check_passes",),
    "api.stages": ("show",),
    "api.translating": ("load", "to_qpmc"),
    "checker.results.outcomes": ("Outcomes",),
    "checker.results.result": ("Counterexample", "Result"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_framework_hooks.install()
