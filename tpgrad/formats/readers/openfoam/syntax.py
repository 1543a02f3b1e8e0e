"""The syntax of OpenFOAM's files: a header, then dictionaries and lists, as text or binary."""

from __future__ import annotations

import contextlib
import gzip
import mmap
import re
import warnings
from pathlib import Path
from typing import Any, cast

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.ragged import Ragged

# A keyword has a dictionary, or a list of words, nested lists and arrays. A keyword that is a
# pattern keeps its quotes.
Entries = dict[str, Any]

WIDTHS = {"label": 1, "scalar": 1, "sphericalTensor": 1, "vector": 3, "symmTensor": 6, "tensor": 9}
# OpenFOAM writes this many digits unless told otherwise, and leaves out trailing zeros.
DEFAULT_DIGITS = 6
# Files may include each other this deep, which stops one that includes itself.
DEEPEST = 20
# A header lies within this many bytes of the start of its file.
HEADER_SIZE = 4096

_TOKEN = re.compile(
    rb"""(?:\s+|\A\xef\xbb\xbf|//[^\r\n]*|/\*.*?\*/)*
    ( \#\{.*?\#\} | "(?:\\.|[^"\\])*" | \$\{[^}]*\} | [;{}()]
    | [A-Za-z][^\s;{}()"/]*\([^\s;{}"]*\)  # a name such as grad(U)
    | (?:[^\s;{}()"/]|/(?![/*]))+ | )""",
    re.VERBOSE | re.DOTALL,
)
_CLOSING = {"(": ")", "{": "}"}
_BLANK_BRACKETS = bytes.maketrans(b"()", b"  ")


def content(path: Path, size: int = -1) -> bytes:
    """That of a file, or of its gzipped form: all, or the first `size` bytes."""
    if not path.is_file() and (packed := path.with_name(f"{path.name}.gz")).is_file():
        with gzip.open(packed) as unpacked:
            return unpacked.read(size)
    if not path.is_file():
        raise TpgradError(f"{path} is missing")
    with path.open("rb") as file:
        return file.read(size)


def mapped(path: Path) -> bytes:
    """Likewise, but a collated file is mapped, so that only the blocks in use take memory."""
    if path.is_file() and b"decomposedBlockData" in content(path, HEADER_SIZE):
        with path.open("rb") as file:
            return cast(bytes, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    return content(path)


class FoamFile:
    """Reads on through the `text` of the file at `path`. Without a header it takes `header`."""

    def __init__(self, path: Path, text: bytes, header: Entries | None = None) -> None:
        self.path, self._text, self._at, self.header = path, text, 0, header or {}
        self.is_binary, self._depth = False, 0
        # The most digits that a number in a text list has shown.
        self.digits = 0
        if self._peek() == "FoamFile":
            self._next()
            self._expect("{")
            self.header = self._dictionary([], "}")
        self.is_binary, self.kind = self.word("format") == "binary", self.word("class")

    def word(self, key: str) -> str:
        """An entry of the header."""
        return word(self.header, key)

    def entries(self) -> Entries:
        """The rest, as a dictionary with its macros and includes expanded."""
        return self._dictionary([], "")

    def named_dictionaries(self) -> Entries:
        """A list of names that each have a dictionary, as `boundary` is."""
        if self._peek().isdecimal():
            self._next()
        self._expect("(")
        return self._dictionary([], ")")

    def numbers(self, kind: str) -> Array:
        """A list `(n, width)` of one of the `WIDTHS`."""
        count, width = self._count(), WIDTHS[kind]
        if self._peek() not in _CLOSING and not count:  # a binary one then has no brackets
            return np.zeros((0, width), self._type(kind))
        if self._peek() == "{":  # all are the same
            end = self._find(rb"\}")
            one = self._parsed(self._text[self._at : end].replace(b"{", b" "), kind)
            self._at = end + 1
            return np.broadcast_to(self._sized(one, width), (count, width))
        self._expect("(")
        if self.is_binary:
            stored = self._type(kind)
            values = np.frombuffer(self._bytes(count * width * stored.itemsize), stored)
            values = values.astype(stored.newbyteorder("="), copy=False)
        else:
            is_nested = count and kind not in ("label", "scalar")
            end = self._find(rb"\)\s*\)" if is_nested else rb"\)")
            values, self._at = self._parsed(self._text[self._at : end], kind), end
        self._expect(")")
        return self._sized(values, count * width).reshape(count, width)

    def faces(self) -> Ragged:
        """The nodes round each face."""
        if self.kind == "faceCompactList":
            starts, nodes = self.numbers("label").ravel(), self.numbers("label").ravel()
            sizes = np.diff(starts)
            if len(starts) and (starts[0] or starts[-1] != len(nodes)):
                raise self._damaged("its two lists disagree")
        elif self.is_binary:
            raise TpgradError(f"{self.path} is of an old binary form; run foamFormatConvert")
        else:
            count = self._count()
            self._expect("(")
            end = self._find(rb"\)\s*\)" if count else rb"\)")
            words = self._parsed(self._text[self._at : end].replace(b")", b" -1 "), "label")
            ends = self._sized(np.flatnonzero(words < 0), count)
            heads = np.append(0, ends + 1)[:-1]
            sizes, nodes = ends - heads - 1, np.delete(words, np.append(heads, ends))
            if not np.array_equal(words[heads], sizes):
                raise self._damaged("a face has another number of points than it says")
        if sizes.min(initial=3) < 3:
            raise self._damaged("a face has fewer than three points")
        return Ragged.of_sizes(sizes, nodes)

    def blocks(self, only: int | None = None) -> list[FoamFile]:
        """The processors' files in a collated one, or `only` one. The first has their header."""
        parts = []
        while self._peek():
            count = self._count()
            self._expect("(")
            parts.append(self._bytes(count))
            self._expect(")")
        if not parts or (only or 0) >= len(parts):
            raise self._damaged("")
        header = FoamFile(self.path, bytes(parts[0][:HEADER_SIZE])).header
        chosen = parts if only is None else [parts[only]]
        return [FoamFile(self.path, bytes(part), header) for part in chosen]

    def _dictionary(self, outer: list[Entries], end: str) -> Entries:
        entries: Entries = {}
        self._fill([*outer, entries], end)
        return entries

    def _fill(self, scopes: list[Entries], end: str) -> None:
        """Add to the last of the nested dictionaries `scopes`, up to the token `end`."""
        entries = scopes[-1]
        while (key := self._next()) != end:
            if key in ("", "(", ")", "{", "}") or len(scopes) > DEEPEST:
                raise self._damaged(f"it has {key!r} where a keyword should be" if key else "")
            if key.startswith("#"):
                self._directive(key, scopes)
            elif key.startswith("$") and isinstance(found := _looked_up(key, scopes), dict):
                entries.update(found)
            elif self._peek() == "{":
                self._next()
                before = entries.get(key)
                added = self._dictionary(scopes, "}")
                entries[key] = before | added if isinstance(before, dict) else added
            elif key != ";":
                items = self._items(scopes, ";")
                entries[key] = items[0] if [*map(type, items)] == [dict] else items

    def _directive(self, name: str, scopes: list[Entries]) -> None:
        """Only the case's own files are included. Other directives are passed over."""
        if name not in ("#include", "#includeIfPresent", "#sinclude"):
            self._at = self._find(rb"[\r\n]|\Z")
            return
        text, case = self._next().strip('"'), self.path.parent
        case = next((folder for folder in self.path.parents if (folder / "system").is_dir()), case)
        text = re.sub(r"^<(system|constant)>", r"<case>/\1", text)
        path = self.path.parent / re.sub(
            r"^(<case>|\$\{?FOAM_CASE\}?)", lambda _: str(case.absolute()), text
        )
        if self._depth > DEEPEST:
            raise self._damaged("it includes itself")
        if path.is_file():  # if not, what it would define is found to be missing
            included = FoamFile(path, content(path))
            included._depth = self._depth + 1
            included._fill(scopes, "")

    def _items(self, scopes: list[Entries], end: str, depth: int = 0) -> list[Any]:
        items: list[Any] = []
        while (token := self._next()) != end:
            if token in ("", ")", "}") or depth > DEEPEST:
                raise self._damaged(f"it has {token!r} where {end!r} should be" if token else "")
            if token in _CLOSING:
                items.append(self._items(scopes, _CLOSING[token], depth + 1))
            elif token[5:-1] in WIDTHS and token.startswith("List<") and self._peek() != "(":
                items.append(self.numbers(token[5:-1]))
            elif token.startswith("$") and (found := _looked_up(token, scopes)) is not None:
                items += [found] if isinstance(found, dict) else found
            else:
                items.append(token)
        return items

    def _next(self) -> str:
        found = _TOKEN.match(self._text, self._at)
        assert found
        self._at = found.end()
        return found[1].decode("latin-1")

    def _peek(self) -> str:
        at, token = self._at, self._next()
        self._at = at
        return token

    def _expect(self, wanted: str) -> None:
        if (token := self._next()) != wanted:
            raise self._damaged(
                f"it has {token[:20]!r} where {wanted!r} should be" if token else ""
            )

    def _count(self) -> int:
        if not (token := self._next()).isdecimal():
            raise self._damaged(f"it has {token[:20]!r} for the length of a list" if token else "")
        return int(token)

    def _find(self, pattern: bytes) -> int:
        """Where the next match has its last character."""
        if not (found := re.compile(pattern).search(self._text, self._at)):
            raise self._damaged("")
        return max(found.start(), found.end() - 1)

    def _bytes(self, count: int) -> memoryview:
        if self._at + count > len(self._text):
            raise self._damaged("")
        self._at += count
        return memoryview(self._text)[self._at - count : self._at]

    def _type(self, kind: str) -> np.dtype[Any]:
        """As `arch` says: "LSB;label=32;scalar=64" by default."""
        arch, name = self.word("arch"), "label" if kind == "label" else "scalar"
        bits = re.search(rf"{name}=(32|64)", arch)
        size = int(bits[1]) // 8 if bits else 4 if name == "label" else 8
        return np.dtype(f"{'>' if 'MSB' in arch else '<'}{'i' if name == 'label' else 'f'}{size}")

    def _parsed(self, text: bytes, kind: str) -> Array:
        text = re.sub(rb"//[^\r\n]*|/\*(?s:.*?)\*/", b" ", text) if b"/" in text else text
        text = text.translate(_BLANK_BRACKETS)
        if kind != "label":
            sample = re.findall(rb"[1-9][\d.]*", text[:2000] + b" " + text[-2000:])
            self.digits = max(
                self.digits, DEFAULT_DIGITS, *(len(own.replace(b".", b"")) for own in sample)
            )
        if not text or text.isspace():
            return np.zeros(0, int if kind == "label" else float)
        with warnings.catch_warnings(), contextlib.suppress(ValueError, DeprecationWarning):
            warnings.simplefilter("error", DeprecationWarning)  # how NumPy before 2.3 fails
            return np.fromstring(text, int if kind == "label" else float, sep=" ")
        raise self._damaged("a list has something other than numbers")

    def _sized(self, values: Array, count: int) -> Array:
        if len(values) != count:
            raise self._damaged("a list has another length than it says")
        return values

    def _damaged(self, cause: str) -> TpgradError:
        if not cause:
            return TpgradError(f"{self.path} ends too soon; is it a whole file?")
        return TpgradError(f"{self.path} is damaged: {cause}")


def word(entries: Entries, key: str) -> str:
    """The one word that a keyword has, or ""."""
    items = entries.get(key)
    return (
        items[0].strip('"')
        if isinstance(items, list) and items and isinstance(items[0], str)
        else ""
    )


def _looked_up(macro: str, scopes: list[Entries]) -> Any:
    """What `$name` stands for, or `None`. `$:a.b` and `$/a/b` start at the top, `$../a` one up."""
    name = macro[1:].strip("{}")
    if name.startswith((":", "/", "!")):
        scopes, name = scopes[:1], name[1:]
    elif name.startswith(".."):
        scopes, name = scopes[:-1], name.lstrip("./")
    for scope in reversed(scopes):
        found: Any = scope
        for part in [name] if name in scope else re.split(r"[./]", name):
            found = found.get(part) if isinstance(found, dict) else None
        if found is not None:
            return found
    return None
