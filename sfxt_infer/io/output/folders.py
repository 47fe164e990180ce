"""Writing an output folder so that it appears whole or not at all, and destroys nothing unasked."""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from sfxt_infer.errors import InputError


def check_folder(folder: Path, names: Collection[str], marker: str, overwrite: bool) -> None:
    """Refuse a folder into which ``names`` cannot safely go. ``marker`` is the name that marks one as ours."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, so {folder} cannot be the output folder. Choose another --out.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} is not writable. Choose another --out.")
    if (folder / marker).exists():
        if not overwrite:
            raise InputError(f"{folder} already exists and holds a result. Choose another --out, or pass --overwrite.")
    elif clashes := sorted(name for name in names if (folder / name).exists()):
        raise InputError(
            f"{folder} holds no result, but it holds {', '.join(clashes)}, which would be replaced. "
            "Choose another --out."
        )


@contextlib.contextmanager
def staged(folder: Path, names: Collection[str], marker: str, overwrite: bool) -> Iterator[Path]:
    """A scratch folder, whose files replace ``names`` in ``folder`` if the block ends without an error."""
    check_folder(folder, names, marker, overwrite)
    scratch = (folder if folder.is_dir() else folder.parent) / f".partial-{uuid.uuid4().hex[:8]}"
    scratch.mkdir(parents=True)
    try:
        yield scratch
        check_folder(folder, names, marker, overwrite)  # another run may have finished meanwhile
        if not folder.is_dir():
            scratch.rename(folder)
            return
        # The user's own files stay. The marker goes first and returns last, so it never marks a mixture.
        for name in (marker, *names):
            (folder / name).unlink(missing_ok=True)
        for path in sorted(scratch.iterdir(), key=lambda path: path.name == marker):
            path.replace(folder / path.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_json(content: Any, path: Path) -> None:
    path.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")
