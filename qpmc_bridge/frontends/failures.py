"""A framework runs users' own gate classes and checks little of what it loads, so it can raise anything."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from qpmc_bridge.errors import BridgeError, Place


@contextlib.contextmanager
def guarded(
    place: Place | Callable[[], Place],
    failure: str = "the framework fails on this",
    advice: str = "correct it",
) -> Iterator[None]:
    """Turns such an exception into a BridgeError. A function is asked for the place once that has happened."""
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused where it is used
            yield
    except (BridgeError, RecursionError, MemoryError, Warning):
        raise
    except BaseException as error:
        # A panic in Qiskit's Rust code is no Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        said = str(error).strip().partition("\n")[0][:200]
        cause = f"{failure} ({type(error).__name__}: {said}); {advice}"
        raise BridgeError(cause, place() if callable(place) else place) from error
