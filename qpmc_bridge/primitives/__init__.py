"""An exact Estimator and Sampler with Qiskit's V2 interfaces. Qiskit is imported when one is first asked for."""

import importlib
from typing import TYPE_CHECKING

from qpmc_bridge.errors import BridgeError, Place

if TYPE_CHECKING:
    from qpmc_bridge.primitives._estimator import Estimator
    from qpmc_bridge.primitives._sampler import Sampler

__all__ = ["Estimator", "Sampler"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from qpmc_bridge.frontends import formats

        try:
            formats.require_supported("qiskit", Place(name))
        except ModuleNotFoundError:
            advice = "install it with `pip install qiskit`, or install qpmc-bridge with its [qiskit] extra"
            raise BridgeError(f"the {name} needs Qiskit; {advice}") from None
        return getattr(importlib.import_module(f"{__name__}._{name.lower()}"), name)


def __dir__() -> list[str]:
    return __all__
