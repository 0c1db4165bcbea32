"""Adds `to_qpmc` to Qiskit's and Cirq's circuits, whether they are imported before this package or after.

wrapt has such a hook, but importing it would add a sixth to the start of every command and every pytest run.
"""

import importlib.util
import os
import sys
from collections.abc import Iterable, Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Literal

_CLASSES = {"qiskit": "QuantumCircuit", "cirq": "AbstractCircuit"}


def to_qpmc(
    self: object,
    *,
    style: Literal["compact", "paper"] = "compact",
    props: str | os.PathLike[str] | None = None,
    input: str | Iterable[complex] | None = None,
    claims: bool = False,
    param: Mapping[Any, Any] | Iterable[Any] | None = None,
    measure_all: bool = False,
    order: Literal["little", "big"] | None = None,
    noise: object = None,
    limit: Mapping[str, int | str] | None = None,
) -> str:
    """This circuit as a QPMC model. The options are those of `qpmc_bridge.to_qpmc`, which describes them."""
    from qpmc_bridge.api import translating

    return translating.to_qpmc(
        self,
        style=style,
        props=props,
        input=input,
        claims=claims,
        param=param,
        measure_all=measure_all,
        order=order,
        noise=noise,
        limit=limit,
    )


def _attach(framework: ModuleType) -> None:
    if circuit_class := getattr(framework, _CLASSES[framework.__name__], None):
        circuit_class.to_qpmc = to_qpmc


class _Loader:
    """Stands in for a framework's own loader until the framework is imported."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _attach(module)


class _Finder:
    def __init__(self) -> None:
        self._asking: set[str] = set()

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if fullname not in _CLASSES or fullname in self._asking:
            return None
        self._asking.add(fullname)
        try:
            spec: Any = importlib.util.find_spec(fullname)  # the other finders' answer
        finally:
            self._asking.remove(fullname)
        if spec and spec.loader:
            spec.loader = _Loader(spec.loader)
        return spec  # type: ignore[no-any-return]


def install() -> None:
    sys.meta_path.insert(0, _Finder())
    for name in _CLASSES:
        if framework := sys.modules.get(name):
            _attach(framework)
