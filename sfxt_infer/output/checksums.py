"""The record of which files of a folder we wrote, and of what they held."""

import codecs
import hashlib
import json
import tomllib
from pathlib import Path, PurePath

from sfxt_infer.aliases import Fields

NAME = "checksums.sfxt.json"
_BINARY = (".nc", ".png", ".pdf")

# `sha256` tells whether a file was touched at all. `values` ignores the comments and layout of TOML and JSON.
Checksum = dict[str, str]
# By the file that marks a result (several commands can share a folder), then by each file of that result.
Ledger = dict[str, dict[str, Checksum]]


def checksum(name: str, content: bytes) -> Checksum:
    """Hash a file's content. A byte-order mark and line endings do not count, since Git and Windows change them."""
    suffix = PurePath(name).suffix
    if suffix not in _BINARY:
        content = content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")
    digests = {"sha256": hashlib.sha256(content).hexdigest()}
    if suffix in (".toml", ".json"):
        try:
            parsed = tomllib.loads(content.decode()) if suffix == ".toml" else json.loads(content, parse_int=float)
        except (ValueError, RecursionError):
            return digests
        digests["values"] = hashlib.sha256(json.dumps(parsed, sort_keys=True, default=str).encode()).hexdigest()
    return digests


def on_disk(path: Path) -> Checksum | None:
    """Return a file's checksum, or None if it is not a file that can be read."""
    try:
        return checksum(path.name, path.read_bytes()) if path.is_file() else None
    except OSError:
        return None


def holds_the_same(path: Path, recorded: Checksum) -> bool:
    """Whether the file still says what it said, however it is laid out."""
    key = "values" if "values" in recorded else "sha256"
    return (on_disk(path) or {}).get(key, "") == recorded.get(key)


def json_object(path: Path) -> Fields:
    """Return the object in a JSON file, or {} if the file is absent or holds anything else."""
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def read_ledger(folder: Path) -> Ledger:
    """Return a folder's recorded checksums, if it has any. Names that lead out of the folder are ignored."""
    return {
        marker: {name: each for name, each in files.items() if isinstance(each, dict) and PurePath(name).name == name}
        for marker, files in json_object(folder / NAME).items()
        if isinstance(files, dict)
    }
