"""The one place where files are read, decoded and written."""

import codecs
import os
import re
import sys
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from qpmc_bridge import limits
from qpmc_bridge.errors import BridgeError, Place

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOK_ALIKES = {**dict.fromkeys("“”„«»", '"'), **dict.fromkeys("‘’‚′", "'"), **dict.fromkeys("−–—", "-")}
_ODD_BLANKS = re.compile("[\u00a0\u2000-\u200a\u202f\u3000\f\v]")


@dataclass(frozen=True)
class Source:
    """Program text whose lines end in "\\n" alone. `path` is None unless it came from a file."""

    name: str
    text: str
    path: Path | None = None

    @classmethod
    def of(cls, content: str | bytes, name: str = "<text>", path: Path | None = None) -> "Source":
        text = content if isinstance(content, str) else _decode(content, name)
        limits.require("file_size", len(text), f"the text has {len(text):,} characters", Place(name))
        text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        if not text.isascii():
            # Files joined end to end have byte-order marks in the middle too.
            text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
        return cls(name, _ODD_BLANKS.sub(" ", text), path)

    @classmethod
    def read(cls, path: Path, named_at: Place | None = None) -> "Source":
        return cls.of(read_bytes(path, named_at), name_of(path), None if str(path) == "-" else path)

    def place(self, offset: int) -> Place:
        line_start = self.text.rfind("\n", 0, offset) + 1
        return Place(self.name, self.text.count("\n", 0, offset) + 1, offset - line_start + 1)

    def syntax_error(self, cause: str, line: int, column: int) -> BridgeError:
        """The parser's complaint, unless a word processor's character on that line explains it better."""
        lines = self.text.split("\n")
        code = lines[line - 1].split("//")[0] if 0 < line <= len(lines) else ""
        for at, character in enumerate(code):
            if plain := _LOOK_ALIKES.get(character):
                kind = "dash" if plain == "-" else "quote"
                column, cause = at + 1, f"{character} is a typographic {kind}; write a plain {plain}"
                break
        return BridgeError(cause, Place(self.name, line, column))


def name_of(path: Path) -> str:
    return "<stdin>" if str(path) == "-" else str(path)


def read_bytes(path: Path, named_at: Place | None = None) -> bytes:
    """The content of a file, or of standard input for "-"."""
    place = named_at or Place(name_of(path))
    what = f"'{path}'" if named_at else "the file"
    content = bytearray()
    try:
        with os.fdopen(os.dup(sys.stdin.fileno()), "rb") if str(path) == "-" else path.open("rb") as file:
            total = os.fstat(file.fileno()).st_size
            limits.require("file_size", total, f"{what} has {limits.size(total)}", place)
            while chunk := file.read(2**20):  # a pipe does not tell its size
                content += chunk
                limits.require("file_size", len(content), f"{what} is too long", place)
    except (OSError, ValueError) as error:
        raise BridgeError(f"cannot read {what}: {reason(error)}", place) from None
    return bytes(content)


def write_whole(contents: dict[Path, bytes]) -> None:
    """Replaces each file only once all of the new ones are complete."""
    drafts: dict[Path, Path] = {}
    path = Path()
    try:
        for path, content in contents.items():
            if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
                path.write_bytes(content)
                continue
            target = resolved(path)
            draft = drafts[target] = target.with_name(f".{os.urandom(6).hex()}.part")
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
        for path, draft in drafts.items():
            draft.replace(path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise BridgeError(f"cannot write the file: {reason(error)}", Place(str(path))) from None
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()


def resolved(path: Path) -> Path:
    """Unlike Path.resolve, this does not raise on a loop of links."""
    return Path(os.path.realpath(path))


def reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()


def _decode(data: bytes, name: str) -> str:
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2] and len(data) > 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            cause = f"the file starts as {encoding.upper()} but is damaged at byte {error.start}"
            raise BridgeError(f"{cause}; save it again as UTF-8", Place(name)) from None
        # Legacy code pages agree on ASCII, so the guess changes comments and spellings, never the meaning.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="backslashreplace")
    if "\0" in text:
        place = Source(name, text).place(text.index("\0"))
        raise BridgeError("this is not a text file: it holds a NUL byte", place)
    return text
