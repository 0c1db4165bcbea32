"""A program's version and its statements, with the user's includes put in place."""

import re
from pathlib import Path

from qpmc_bridge import limits
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.files import Source, reason
from qpmc_bridge.frontends.qasm import dialects
from qpmc_bridge.frontends.qasm.parsing import claims, fast_parser, vendors
from qpmc_bridge.frontends.qasm.parsing.syntax import Body, Statement

_COMMENT = re.compile(
    rf"(?=[\"'/#p@])(?:\"[^\"\n]*\"|'[^'\n]*'|{fast_parser.LINE_DIRECTIVE}|(//[^\n]*|/\*.*?\*/)|(/\*))",
    re.DOTALL,
)
_VERSION = re.compile(r"\s*OPENQASM\s+([0-9]+)")
_SIGN_OF_3 = re.compile(
    r"stdgates\.inc|\$\d|@|\b(?:qubit|bit|u?int|float|angle|bool)\b(?:\[\w*\])? +[^\W\d]\w* *(?:[;=]|in\b)"
    r"|= *measure\b|\bdef +\w+\(|\bwhile *\("
)
_DEFINES_U = re.compile(r"\bgate\s+U\b")
_SIGN_OF_2 = re.compile(r"qelib1\.inc|\b(?:qreg|opaque)\s")


class Program:
    def __init__(self, source: Source, claimed: list[Place] | None) -> None:
        """`claimed` gathers the places of its claims. With None, they are comments like any other."""
        self._claimed = claimed
        comments = claims.Comments(source, claimed)
        text = without_comments(source, comments)
        if declared := _VERSION.match(text):
            self.version = 2 if declared[1] == "2" else 3
        else:
            self.version = 2 if _SIGN_OF_2.search(text) and not _SIGN_OF_3.search(text) else 3
        self.has_physical_qubits = False
        self._main = source
        self._open = [source.path.resolve()] if source.path else []
        self._included: dict[Path, Body] = {}
        self._may_need_rewriting = False
        self.statements = self._parse(source, text, comments)
        self.has_braket_pragmas = self._may_need_rewriting and vendors.has_braket_pragmas(self.statements)
        self.is_braket = self.has_braket_pragmas or (
            self.version == 3 and vendors.calls_braket_gates(self.statements)
        )
        if self._may_need_rewriting:
            self.statements = vendors.rewritten(self.statements, self.is_braket)

    def _parse(self, source: Source, text: str, comments: claims.Comments) -> Body:
        self.has_physical_qubits |= "$" in text
        self._may_need_rewriting |= any(word in text for word in vendors.REWRITTEN_WORDS)
        statements: list[Statement] = []
        comments.require_between_statements(text)
        for number, statement in enumerate(comments.restored(fast_parser.parse(source, text, self.version))):
            if statement.kind == "version":
                self._check_version(statement, number)
            elif statement.kind == "include" and not self._is_built_in(statement, source):
                statements += self._include(statement, source)
                limits.require("operations", len(statements), "the includes are too long", statement.place)
            else:
                statements.append(statement)
        return tuple(statements)

    def _check_version(self, statement: Statement, number: int) -> None:
        if number:
            raise BridgeError("the version line must be the first statement of its file", statement.place)
        if statement.name not in ("2", "2.0", "3", "3.0", "3.1"):
            raise BridgeError(f"OpenQASM {statement.name} is unknown; use 2.0, 3.0 or 3.1", statement.place)
        if int(statement.name[0]) != self.version:
            cause = f"an OpenQASM {self.version} program cannot include version {statement.name}"
            raise BridgeError(f"{cause}; write both files in one version", statement.place)

    def _is_built_in(self, include: Statement, parent: Source) -> bool:
        """A user's own file may have a vendor's name. The vendor's copy is of no use, as it redefines U."""
        if include.name not in dialects.VENDOR_INCLUDES:
            return include.name in dialects.STANDARD_INCLUDES
        path = _folder(parent) / include.name
        if not path.is_file():
            return True
        self._permitted(path, include.name, include.place)
        return bool(_DEFINES_U.search(without_comments(Source.read(path, include.place))))

    def _include(self, statement: Statement, parent: Source) -> Body:
        name, place = statement.name, statement.place
        path = (_folder(parent) / name).absolute() if name == "-" else _folder(parent) / name
        real = self._permitted(path, name, place)
        if real in self._open:
            raise BridgeError(f"'{name}' includes itself, directly or not; remove this include", place)
        limits.require("nesting", len(self._open) + 1, "includes are nested too deeply", place)
        if real not in self._included:
            source = Source.read(path, place)
            self._open.append(real)
            comments = claims.Comments(source, self._claimed)
            self._included[real] = self._parse(source, without_comments(source, comments), comments)
            self._open.pop()
        return self._included[real]

    def _permitted(self, path: Path, name: str, place: Place) -> Path:
        """Error messages quote what they read, so a stranger's program must not name just any file."""
        try:
            real, folder = path.resolve(), _folder(self._main).resolve()
            if not real.is_relative_to(folder):
                cause = f"'{name}' is outside the folder '{folder}', and an include may not read it"
                raise BridgeError(f"{cause}; copy it into that folder", place)
            if real.is_file():
                return real
            cause = "it is not a regular file" if real.exists() else "there is no such file"
        except (OSError, ValueError, RuntimeError) as error:  # the last is a loop of links
            cause = reason(error)
        built_in = ", ".join(dialects.INCLUDES)
        raise BridgeError(f"cannot include '{name}': {cause}; only {built_in} are built in", place)


def _folder(source: Source) -> Path:
    return source.path.parent if source.path else Path()


def without_comments(source: Source, comments: claims.Comments | None = None) -> str:
    """The text with blanks for its comments, so that everything else keeps its place. `comments` takes the claims."""

    def blank(found: re.Match[str]) -> str:
        if found[2]:
            raise BridgeError("this comment never ends; close it with */", source.place(found.start()))
        if comments and comments.claimed is not None:
            if found[1] and claims.OPENING.match(found[1]):
                comments.claimed.append(source.place(found.start()))
                return comments.as_barrier(found[1], found.start())
            comments.warn_if_almost_one(found[0], found.start())
        return "\n".join(" " * len(line) for line in found[1].split("\n")) if found[1] else found[0]

    return _COMMENT.sub(blank, source.text) if "//" in source.text or "/*" in source.text else source.text
