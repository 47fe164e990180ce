"""A TOML file, read however it was saved, that can say on which line a key stands."""

import difflib
import math
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from sfxt_infer.aliases import Fields, Unchecked
from sfxt_infer.errors import InputError
from sfxt_infer.io.files import MAX_LINE, check_line_lengths, decode, locate

Key = tuple[str | int, ...]
MAX_BYTES, MAX_DEPTH = 2_000_000, 20
_KINDS: dict[type, str] = {
    str: "text in quotes",
    bool: "true or false",
    float: "a positive number",
    Mapping: "a table",
    list: "tables in double brackets",
}

# What word processors and web pages put in place of TOML's own characters.
_TYPOGRAPHY = str.maketrans("“”„‘’−–\u00a0\u202f\u2009", '"""\'\'--   ', "\u200b")

BACKSLASH_FIX = "Between double quotes a backslash starts an escape: use single quotes, or / in a path."
# The usual slips, each by the look of its line.
_SYNTAX_FIXES = (
    (r'=\s*"[^"]*\\', BACKSLASH_FIX),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point, and no thousands separators."),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "Write true or false, in lower case."),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "Put a digit on both sides of the point, as in 0.5 or 1.0e35."),
    (
        r"=\s*[-+]?[\d.]+([eE][-+]?\d+)?\s*(?![eE][-+]?\d)[A-Za-z]",
        'Put a number and its unit in quotes, as in "1000 s".',
    ),
    (r"=\s*(?!true|false|inf|nan)[A-Za-z]", 'Put text in quotes, as in "lognormal".'),
    (r"\{[^}]*$", "Keep a { ... } table on one line."),
)


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest of ``known``, or lists them all."""
    names = list(known)
    plain = re.sub(r"[-\s]+", "_", word.lower())
    close = difflib.get_close_matches(plain, names, 1) or [name for name in names if plain in name.split("_")]
    return f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(names)}."


@dataclass(frozen=True)
class Document:
    """A file's tables, with its name and text for error messages."""

    name: str
    data: Fields
    text: str = ""

    def line(self, key: Key) -> int | None:
        """The line of ``key``, or of as much of it as can be found. tomllib keeps no positions."""
        lines, found = self.text.split("\n"), None
        for part in (part for part in key if isinstance(part, str)):
            pattern = re.compile(rf"""^(?:[^#]*[\[{{,.])?\s*["']?{re.escape(part)}["']?\s*[=.\]]""")
            found = next((i for i in range(found or 0, len(lines)) if pattern.match(lines[i])), found)
        return None if found is None else found + 1

    def error(self, key: Key, message: str) -> InputError:
        """An error about ``key``, to be raised."""
        line = self.line(key)
        place = self.name if line is None else f"{self.name}, line {line}"
        return InputError(f"{place}: {'.'.join(map(str, key))}: {message}")

    def check(self, table: Mapping[str, object], kinds: Mapping[str, type], key: Key = ()) -> None:
        """Refuse an unknown key or a wrong type in ``table``, which stands at ``key``. ``object`` is any type."""
        for name, value in table.items():
            if name not in kinds:
                raise self.error((*key, name), f"unknown key. {nearest(str(name), kinds)}")
            kind = kinds[name]
            is_positive = isinstance(value, int | float) and value is not True and 0 < value < math.inf
            if not (is_positive if kind is float else isinstance(value, kind)):
                raise self.error((*key, name), f"it must be {_KINDS[kind]}, not {value!r:.80}.")


def load(origin: str | os.PathLike[str] | Mapping[str, object], what: str, refuse_empty: bool = False) -> Document:
    """Read a file, or wrap a mapping of the same content. ``what`` is its kind, such as "model".

    ``refuse_empty`` is for a kind whose keys are all optional, where a file that was never saved would pass.
    """
    if isinstance(origin, Mapping):
        return Document(f"the {what}", dict(origin))
    if not isinstance(origin, str | os.PathLike):
        raise InputError(f"A {what} is the path of a TOML file or a dict, not {type(origin).__name__}.")
    name = os.fspath(origin)
    try:
        with locate(Path(name)).open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as failure:
        raise InputError(f"{name}: cannot read the {what} file ({failure.strerror}). Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{name}: this is over the limit of {MAX_BYTES // 10**6} MB for a {what} file. Check the path."
        )
    text = decode(raw, name)
    if refuse_empty and not text.strip():
        raise InputError(f"{name}: the {what} file is empty. Check that it was saved, or leave it out.")
    try:
        return Document(name, _parse(text, name), text)
    except tomllib.TOMLDecodeError:
        # Only a file that is not valid as it stands is mended, so a name or citation keeps its typography.
        text = text.translate(_TYPOGRAPHY)
    try:
        return Document(name, _parse(text, name), text)
    except tomllib.TOMLDecodeError as failure:
        raise _syntax_error(name, text, str(failure)) from None


def _parse(text: str, name: str) -> Fields:
    """Parse TOML within limits, since tomllib recurses on nesting and is slow on long keys and numbers."""
    too_deep = InputError(f"{name}: tables or lists are nested deeper than the limit of {MAX_DEPTH}. Flatten them.")
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if max(map(len, re.findall(r"[\da-fA-F_]+", line)), default=0) > 1000 and not line.startswith("#"):
            raise InputError(f"{name}, line {number}: the number is over the limit of 1000 digits. Check its digits.")
        if line.count(".") > 1000 and re.search(r"""(\.[ \t]*("[^"]*"|'[^']*'|[\w-]++)[ \t]*){50}""", line[:MAX_LINE]):
            raise too_deep
    check_line_lengths(lines, name)
    try:
        level: list[Unchecked] = [data := tomllib.loads(text)]
    except RecursionError:
        raise too_deep from None
    for _ in range(MAX_DEPTH):
        level = [x for it in level for x in (it.values() if isinstance(it, dict) else it) if isinstance(x, dict | list)]
    if level:
        raise too_deep
    return data


def _syntax_error(name: str, text: str, complaint: str) -> InputError:
    lines = text.rstrip("\n").split("\n")
    position = re.search(r"at line (\d+)", complaint)
    number = min(int(position[1]), len(lines)) if position else len(lines)
    cause, line = complaint.split(" (at ")[0], lines[number - 1].strip()
    if re.match("Cannot (overwrite|declare)|Duplicate", cause):
        fix = "Give each key once."
    else:
        general = "Each line must be key = value, a [table] or a # comment."
        fix = next((fix for pattern, fix in _SYNTAX_FIXES if re.search(pattern, line)), general)
    return InputError(f"{name}, line {number}: not valid TOML ({cause}) in {line[:80]!r}. {fix}")
