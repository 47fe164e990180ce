"""A checksum of the package's own code, which tells one state of it from another where the version number may not."""

import functools
import hashlib
from pathlib import Path

# Compiled functions call only these packages.
TRACED = ("theory", "physics", "model", "runtime", "likelihood", "sampling", "inference")
# With these, they decide every number and finding of a fit to data that have been read.
_FITTING = (*TRACED, "data", "diagnostics", "results")


def source_digest(packages: tuple[str, ...]) -> bytes:
    """Return the SHA-256 of the Python files of these packages, whatever their line endings."""
    root = Path(__file__).parents[1]
    paths = sorted(path for package in packages for path in (root / package).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in paths)).digest()


@functools.cache
def fitting_code() -> str:
    """Return a short name for the code that makes a fit. It changes with any upgrade that could change a result."""
    return source_digest(_FITTING).hex()[:12]
