"""Reaches a framework only if the caller has imported it: nobody has its objects otherwise."""

import importlib
import sys
from typing import Any


def if_imported(module: str) -> Any:
    """The module, or None. If another thread is still importing it, this waits until it is whole."""
    return sys.modules.get(module) and importlib.import_module(module)
