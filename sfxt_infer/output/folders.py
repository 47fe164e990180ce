"""Writing an output folder so that it appears whole or not at all, and destroys nothing of the user's."""

import itertools
import os
import tempfile
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePath

from sfxt_infer.errors import InputError
from sfxt_infer.output import checksums
from sfxt_infer.output.files import Content, as_bytes, check_writable, scratch_folder, write_whole


@dataclass(frozen=True)
class Layout:
    """What one command keeps in a folder. A file not named here gives way to a user's file of the same name."""

    marker: str  # the JSON file that marks a finished result
    keys: tuple[str, ...]  # by these, a marker with no checksum is known for ours
    core: tuple[str, ...] = ()  # the result cannot be read without these, under their own names
    editable: tuple[str, ...] = ()  # those of the core in which a change is an edit, and not damage
    first_release: tuple[str, ...] = ()  # these may be ours though they have no checksum
    room: int = 2**14  # bytes that even the smallest result takes


def check_folder(folder: Path, layout: Layout, overwrite: bool) -> None:
    """Refuse a folder into which a result cannot safely go. Call it before the work, which would else be wasted."""
    check_writable(folder, layout.room)
    recorded = checksums.read_ledger(folder).get(layout.marker, {})
    present = [name for name in (layout.marker, *layout.core) if os.path.lexists(folder / name)]
    marker = checksums.json_object(folder / layout.marker)
    is_damaged = bool(recorded) and not marker
    if present and not (is_damaged or set(layout.keys) <= set(marker)):
        raise InputError(
            f"{folder} holds {', '.join(present)}, which would be replaced, but no result of sfxt-infer. "
            "Choose another --out."
        )
    if present and not overwrite:
        raise InputError(f"{folder} already exists and holds a result. Choose another --out, or pass --overwrite.")
    for name in set(layout.editable) & set(present) & set(recorded):
        if checksums.on_disk(folder / name) != recorded[name]:
            raise InputError(
                f"{folder / name} was edited after it was saved, and would be replaced. "
                "Move it out of the folder, or choose another --out."
            )


@dataclass
class _Plan:
    recorded: dict[str, checksums.Checksum]
    write: dict[str, bytes] = field(default_factory=dict)
    remove: list[str] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)
    kept: dict[str, str | None] = field(default_factory=dict)  # a user's file, and the name that ours takes instead


def _plan(folder: Path, layout: Layout, files: dict[str, bytes], old: dict[str, checksums.Checksum]) -> _Plan:
    """Plan the changes to a folder. Only a file that still has the checksum we gave it is replaced or removed."""
    plan, replacing = _Plan(dict(old)), layout.marker in files
    movable = {layout.marker, *layout.core}
    if layout.marker not in old and any(os.path.lexists(folder / name) for name in movable):
        movable |= set(layout.first_release) - set(old)

    def is_users(name: str, *ours: checksums.Checksum) -> bool:
        known = [*ours, old[name]] if name in old else ours
        return os.path.lexists(folder / name) and checksums.on_disk(folder / name) not in known

    for wanted, content in files.items():
        name, new = wanted, checksums.checksum(wanted, content)
        if is_users(name, new) and name in movable:
            plan.set_aside.append(name)
        elif is_users(name, new) and old.get(name) == new:
            plan.kept[name] = None  # the user's version grew from this very content
            continue
        else:
            while is_users(name, new):
                name = plan.kept[wanted] = f"{PurePath(name).stem}.new{PurePath(name).suffix}"
        plan.write[name], plan.recorded[name] = content, new

    for name in sorted({*old, *movable} - {*files, *plan.write}) if replacing else ():
        plan.recorded.pop(name, None)
        if not is_users(name):
            plan.remove.append(name)
        elif name in movable:
            plan.set_aside.append(name)
        else:
            plan.kept[name] = None
    return plan


def write_folder(folder: Path, layout: Layout, files: Mapping[str, Content], overwrite: bool) -> None:
    """Put ``files`` in the folder, and warn of any of the user's that stood in the way.

    With the marker among them they replace the earlier result. Without it they add to that result.
    """
    if layout.marker in files:
        check_folder(folder, layout, overwrite)  # another run may have finished meanwhile
    folder, shown = Path(os.path.realpath(folder)), folder
    ledger = checksums.read_ledger(folder)
    contents = {name: as_bytes(content) for name, content in files.items()}
    plan = _plan(folder, layout, contents, ledger.get(layout.marker, {}))
    plan.write[checksums.NAME] = as_bytes(ledger | {layout.marker: plan.recorded})
    aside = next(name for n in itertools.count(1) if not os.path.lexists(folder / (name := f"previous-{n}")))

    with scratch_folder(folder, shown) as scratch:
        for name, content in plan.write.items():
            write_whole(scratch / name, content)
        if not folder.is_dir():
            folder.parent.mkdir(parents=True, exist_ok=True)
            scratch.rename(folder)
            return
        for name in plan.set_aside:
            (folder / aside).mkdir(exist_ok=True)
            (folder / name).rename(folder / aside / name)
        # The marker goes first and returns last, so it never marks a mixture.
        for name in [layout.marker, *plan.remove] if layout.marker in files else plan.remove:
            (folder / name).unlink(missing_ok=True)
        for name in sorted(plan.write, key=lambda name: name == layout.marker):
            (scratch / name).replace(folder / name)

    if plan.set_aside:
        moved = ", ".join(plan.set_aside)
        warnings.warn(f"Moved to {shown / aside}, in case they hold work of yours: {moved}.", stacklevel=2)
    if plan.kept:
        kept = ", ".join(f"{name} (see {ours})" if ours else name for name, ours in plan.kept.items())
        warnings.warn(f"Left as they were in {shown}, since they may hold work of yours: {kept}.", stacklevel=2)


def save_or_rescue(folder: Path, save: Callable[[Path], object]) -> None:
    """Call ``save(folder)``. If that fails, save in a new folder elsewhere, and raise an error that names it."""
    try:
        save(folder)
    except InputError as error:
        for parent in (os.curdir, None):  # None is the system's temporary folder
            try:
                spare = Path(tempfile.mkdtemp(prefix="sfxt-infer-rescued-", dir=parent)).absolute()
            except OSError:
                continue
            try:
                save(spare)
            except InputError:
                spare.rmdir()
            else:
                raise InputError(f"{error} The result is not lost: it is in {spare}.") from None
        raise
