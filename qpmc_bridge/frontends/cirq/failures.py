"""Cirq runs users' own gate classes and checks little of what it loads, so it can raise anything."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from qpmc_bridge.errors import BridgeError, Place


@contextlib.contextmanager
def reported(doing: str, hint: str, place: Callable[[], Place]) -> Iterator[None]:
    """Turns such an exception into a BridgeError. The place is asked for once it has happened."""
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused where it is used
            yield
    except (BridgeError, RecursionError, MemoryError):
        raise
    except Exception as error:
        detail = str(error).partition("\n")[0][:200]
        raise BridgeError(
            f"Cirq cannot {doing} ({type(error).__name__}: {detail}); {hint}", place()
        ) from error
