"""Writing single files. Each is made in memory first, since HDF5 crashes and others leave stubs when a write fails."""

import contextlib
import io
import itertools
import json
import os
import shutil
import uuid
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from sfxt_infer.aliases import Fields
from sfxt_infer.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In the metadata of every figure, which tells ours from a user's own.
FIGURE_MARK = "Drawn by sfxt-infer"
_FIGURE_OPTIONS: dict[str, Fields] = {
    "png": {"metadata": {"Software": FIGURE_MARK}},
    "pdf": {"metadata": {"Creator": FIGURE_MARK, "CreationDate": None}},
    "svg": {"metadata": {"Creator": FIGURE_MARK}},
    "eps": {"metadata": {"Creator": FIGURE_MARK}},
    "jpg": {"pil_kwargs": {"comment": FIGURE_MARK}},
    "jpeg": {"pil_kwargs": {"comment": FIGURE_MARK}},
}

Content = bytes | str | Mapping[str, object]


def as_bytes(content: Content) -> bytes:
    """Encode a file's content: text as UTF-8 whatever the locale, and a dict as JSON."""
    if isinstance(content, Mapping):
        content = json.dumps(content, indent=1, allow_nan=False) + "\n"
    return content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content


def figure_bytes(figure: "Figure", name: str, dpi: int) -> bytes:
    kind, file = PurePath(name).suffix[1:].lower(), io.BytesIO()
    figure.savefig(file, format=kind, dpi=dpi, **_FIGURE_OPTIONS[kind])
    return file.getvalue()


def write_whole(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # a network disk may tell of a full quota only now


def _nearest_existing(path: Path) -> Path:
    return next(each for each in (path, *path.absolute().parents) if os.path.lexists(each))


@contextlib.contextmanager
def scratch_folder(folder: Path, shown: Path) -> Iterator[Path]:
    """An empty folder on the disk of ``folder``, which goes when the block ends. Failures are blamed on ``shown``."""
    scratch = _nearest_existing(folder) / f".partial-{uuid.uuid4().hex[:8]}"
    try:
        scratch.mkdir()
        yield scratch
    except OSError as error:
        raise InputError(
            f"{shown} cannot be written: {error.strerror or error}. Check its permissions and the room on its disk."
        ) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _refuse_dangling(path: Path) -> None:
    if not os.path.exists(link := _nearest_existing(path)):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        raise InputError(f"{link} is a link to {link.readlink()}, which does not exist. Mend it, or write elsewhere.")


def check_writable(folder: Path, room: int, name: str = "") -> None:
    """Try a file of ``room`` bytes on a copy of the path, since permissions alone do not tell whether that works."""
    _refuse_dangling(folder)
    if not (existing := _nearest_existing(folder)).is_dir():
        raise InputError(f"{existing} is a file, so nothing can be written in {folder}. Write elsewhere.")
    real = Path(os.path.realpath(folder))
    with scratch_folder(real, folder / name) as scratch:
        (trial := scratch / real.relative_to(scratch.parent)).mkdir(parents=True, exist_ok=True)
        write_whole(trial / (name or "trial"), bytes(room))


def check_file(path: Path) -> None:
    """Refuse, before the work, a file that could not be written."""
    _refuse_dangling(path)
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not _is_stream(path):
        check_writable(path.parent, 1, path.name)


def check_plot(path: Path) -> None:
    if path.suffix[1:].lower() not in _FIGURE_OPTIONS:
        raise InputError(f"{path}: the plot's name must end in .png, .pdf or .svg.")
    check_file(path)
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Make it first.")


def _is_stream(path: Path) -> bool:
    return os.path.exists(path) and not path.is_file()  # noqa: PTH110


def write_file(path: Path, content: bytes | str, mark: str) -> None:
    """Write the file whole or not at all. An earlier one that lacks ``mark`` is not ours, and is renamed."""
    check_file(path)
    if _is_stream(path):
        path.write_bytes(as_bytes(content))
        return
    real = Path(os.path.realpath(path))
    with scratch_folder(real.parent, path) as scratch:
        write_whole(scratch / real.name, as_bytes(content))
        real.parent.mkdir(parents=True, exist_ok=True)
        if real.exists() and (earlier := real.read_bytes()) and mark.encode() not in earlier:
            names = (real.with_stem(f"{real.stem}.previous-{n}") for n in itertools.count(1))
            aside = real.rename(next(name for name in names if not os.path.lexists(name)))
            warnings.warn(f"The earlier {path} may be work of yours, so it is kept as {aside.name}.", stacklevel=2)
        (scratch / real.name).replace(real)
