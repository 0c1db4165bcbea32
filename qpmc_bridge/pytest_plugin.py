"""Collects each program that has a `.props` file beside it, as one test for each property, and one for its claims.

pytest loads this in every run, so it imports nothing heavy until it is asked to.
"""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from qpmc_bridge import limits
from qpmc_bridge.circuit import claims
from qpmc_bridge.errors import BridgeError, Place, spelling_flags
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import entries

if TYPE_CHECKING:
    from qpmc_bridge.api.loaded_program import LoadedProgram

__all__: list[str] = []

_SUFFIXES = ("", ".qasm", ".qasm2", ".qasm3", ".quip", ".quipper", ".qpy", ".json", ".stim", ".prism")
_WITH_CLAIMS = (".qasm", ".qasm2", ".qasm3", ".qpy", ".json")
_CLAIM_OR_INCLUDE = re.compile(
    rf"""({claims.COMMENT})|\binclude\s*["']([^"'\n]+)|//[^\n]*|/\*.*?(?:\*/|\Z)""", re.S
)
_SAVED_CLAIM = re.compile(rb"claim \d+(?:\+\d+)?: ")


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("qpmc-bridge")
    collect = "collect circuit files that have claims, or a .props file beside them"
    tolerance = "how far a probability may miss its bound (default: 1e-9)"
    group.addoption("--qpmc", action="store_true", help=collect)
    group.addoption("--qpmc-tolerance", type=float, metavar="NUMBER", help=tolerance)
    group.addoption(
        "--qpmc-limit", action="append", default=[], metavar="NAME=N", help="change a limit for those files"
    )
    parser.addini("qpmc", collect, type="bool", default=False)
    parser.addini("qpmc_tolerance", tolerance)


def _tolerance(config: pytest.Config) -> dict[str, Any]:
    flag, setting = config.getoption("qpmc_tolerance"), config.getini("qpmc_tolerance")
    try:
        return {"tolerance": float(setting if flag is None else flag)} if flag is not None or setting else {}
    except ValueError:
        raise pytest.UsageError(f"qpmc_tolerance must be a number, not '{setting}'") from None


def pytest_configure(config: pytest.Config) -> None:
    if tolerance := _tolerance(config):
        from qpmc_bridge.testing._options import defaults

        before = dict(defaults)
        defaults.update(tolerance)
        config.add_cleanup(lambda: defaults.update(before))


def _properties_of(program: Path) -> Path | None:
    if program.suffix.lower() not in _SUFFIXES:
        return None
    stems = program.name, program.stem
    beside = (program.with_name(stem + suffix) for stem in stems for suffix in (".props", ".PROPS"))
    return next((path for path in beside if path.is_file()), None)


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if not (parent.config.getoption("qpmc") or parent.config.getini("qpmc")):
        return None
    if (
        file_path.suffix.lower() == ".props"
    ):  # properties that nothing is checked against must not pass quietly
        owners = (
            path
            for path in file_path.parent.iterdir()
            if path.name.startswith(file_path.stem) and path.is_file()
        )
        orphan = file_path not in map(_properties_of, owners)
        return _Program.from_parent(parent, path=file_path) if orphan else None
    is_wanted = _properties_of(file_path) or _has_claims(file_path)
    return _Program.from_parent(parent, path=file_path) if is_wanted else None


def _has_claims(program: Path) -> bool:
    """By its text, since parsing every circuit in a tree would be slow."""
    suffix = program.suffix.lower()
    if suffix not in _WITH_CLAIMS:
        return False
    try:
        content = program.read_bytes().replace(b"\0", b"")
        if content.startswith(b"QISKIT") or b'"cirq_type"' in content:
            return bool(_SAVED_CLAIM.search(content))
        return _has_written_claims(program.resolve(), set())
    except (OSError, ValueError):
        return False


def _has_written_claims(path: Path, seen: set[Path]) -> bool:
    """In it or in a file that it includes. Bytes that are no text are left for the reader to complain of."""
    if path in seen or not path.is_file():
        return False
    seen.add(path)
    try:
        text = Source.read(path).text
    except BridgeError:
        text = path.read_text("latin-1")
    return any(
        claim or (name and _has_written_claims((path.parent / name).resolve(), seen))
        for claim, name in _CLAIM_OR_INCLUDE.findall(text)
    )


class _Program(pytest.File):
    @cached_property
    def properties(self) -> Source:
        path = _properties_of(self.path)
        if path is None and self.path.suffix.lower() != ".props":
            return Source.of("", str(self.path))  # it has claims alone
        if path is None:
            raise BridgeError(
                f"no program beside it has its name and one of {' '.join(_SUFFIXES[1:])}",
                Place(str(self.path)),
            )
        return Source.read(path)

    @cached_property
    def loaded(self) -> "LoadedProgram":
        from qpmc_bridge.api.loaded_program import LoadedProgram

        return LoadedProgram(self.path, **entries.options(self.properties), **_tolerance(self.config))

    def collect(self) -> Iterator[pytest.Item]:
        try:
            found = [entry for entry in entries.entries(self.properties) if not entry.is_definition]
        except BridgeError as error:
            raise self.CollectError(str(error)) from None
        if has_claims := _has_claims(self.path):
            yield _Test.from_parent(self, name="claims", entry=None)
        elif not found:
            raise self.CollectError(f"{self.properties.name} has no property")
        names = {"claims"} if has_claims else set()
        for number, entry in enumerate(found, 1):
            name = ascii(entry.name or entry.formula)[1:-1]
            name += f" ({number})" * (name in names)
            names.add(name)
            yield _Test.from_parent(self, name=name, entry=entry)

    def teardown(self) -> None:
        self.__dict__.pop("loaded", None)


class _Test(pytest.Item):
    """Of one property or, with no entry, of all the program's claims."""

    def __init__(self, *, entry: entries.Entry | None, **options: Any) -> None:
        super().__init__(**options)
        self._entry = entry

    def runtest(self) -> None:
        program = self.parent
        assert isinstance(program, _Program)
        changed = dict(text.partition("=")[::2] for text in self.config.getoption("qpmc_limit"))
        with spelling_flags("--qpmc-"), limits.applied(changed):
            if self._entry is None:
                assert program.loaded.circuit
                result = program.loaded.decide_claims(program.loaded.circuit)
            else:
                result = program.loaded.decide(program.loaded.properties(program.properties, self._entry)[0])
            broken = program.loaded.broken_assertions
        if broken:
            pytest.fail("\n".join(broken.complaints()), pytrace=False)
        if result.holds is None:
            pytest.skip(f"a value, not a verdict: {result}")
        if not result:
            pytest.fail(f"{self._entry.place}: {result}" if self._entry else str(result), pytrace=False)

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        return (
            str(excinfo.value)
            if isinstance(excinfo.value, BridgeError)
            else super().repr_failure(excinfo, style)
        )

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.path.name}: {self.name}"
