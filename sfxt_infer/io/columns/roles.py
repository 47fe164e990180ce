"""Giving each column of a table its role and unit, from its heading or from the user's --columns."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.io import cells
from sfxt_infer.io.columns.names import ROLES, VALUE_ROLES, understand
from sfxt_infer.io.options import Options
from sfxt_infer.io.sheet import Column, Sheet
from sfxt_infer.observations.units import CANONICAL, canonical, split_factor

_CGS = {"flux": "erg/(cm2 s)", "luminosity": "erg/s", "rate": "ct/s"}


def assign_roles(sheet: Sheet, options: Options) -> None:
    """Fill in the role, unit and logarithm flag of every column that has none yet."""
    for i, column in enumerate(sheet.columns):
        if not column.role:
            heading = understand(column.name)
            unit, log = column.unit or heading.unit, column.log or heading.log
            sheet.columns[i] = replace(column, role=heading.role, unit=unit, log=log)
            sheet.band = sheet.band or (heading.band if heading.role in (*VALUE_ROLES, "low") else "")
    if options.columns is None and sheet.columns[0].role == "low" and not sheet.find("high"):
        # Beside a lower edge, 'upper limit' is the other edge.
        sheet.columns = [replace(c, role="high") if c.role == "limit" else c for c in sheet.columns]
    if options.columns is not None:
        _apply_columns(sheet, options)
    elif not any(column.name for column in sheet.columns if not column.derived):
        _name_bare_columns(sheet, options)
    elif len(sheet.columns) == 1 and not sheet.columns[0].role:
        sheet.columns[0] = replace(sheet.columns[0], role="value")
    for i, column in enumerate(sheet.columns):
        if not column.name:
            sheet.columns[i] = replace(column, name=f"column {i + 1}")


def _apply_columns(sheet: Sheet, options: Options) -> None:
    given = options.columns
    if isinstance(given, Mapping):
        entries = [f"{role}={name}" for role, name in given.items()]
    else:
        entries = [str(e).strip() for e in (given.split(",") if isinstance(given, str) else given or ())]
    names = [column.name for column in sheet.columns if not column.derived]
    if entries and all("=" in entry for entry in entries):
        for entry in entries:
            role, name = (part.strip() for part in entry.split("=", 1))
            if _parse_entry(role)[0] not in ROLES and _parse_entry(name)[0] in ROLES:
                role, name = name, role
            matches = [
                i for i, n in enumerate(names) if name.lower() in (n.lower(), re.split(r"\s*[\[(]", n.lower())[0])
            ]
            if not matches:
                raise InputError(f"{sheet.label}: --columns names {name!r}, but the columns are {names}.")
            chosen = _with_role(sheet.columns[matches[0]], role)
            rivals = next(
                (group for group in (VALUE_ROLES, ("time", "mjd", "jd")) if chosen.role in group),
                (chosen.role,),
            )
            sheet.columns = [replace(c, role="skip") if c.role in rivals else c for c in sheet.columns]
            sheet.columns[matches[0]] = chosen
        return
    if len(entries) > len(names) or not entries:
        raise InputError(
            f"{sheet.label}: --columns lists {len(entries)} columns, but the table has {len(names)}. "
            "Give one name for each."
        )
    named = [_with_role(column, entry) for column, entry in zip(sheet.columns, entries, strict=False)]
    rest = [replace(column, role="") for column in sheet.columns[len(named) : len(names)]]
    derived = [column for column in sheet.columns[len(names) :] if column.role not in {c.role for c in named}]
    sheet.columns = named + rest + derived


def _parse_entry(entry: str) -> tuple[str, str, bool]:
    """'log_flux[cgs]' → ('flux', 'cgs', True)."""
    name, _, unit = entry.partition("[")
    name, logs = re.subn(r"^log(10)?[_ ]", "", name.strip().lower())
    return name, unit.rstrip("] "), bool(logs)


def _with_role(column: Column, entry: str) -> Column:
    role, unit, log = _parse_entry(entry)
    if role not in ROLES:
        near = difflib.get_close_matches(role, ROLES, 1)
        raise InputError(
            f"--columns has the unknown name {entry!r}. "
            + (f"Did you mean {near[0]}? " if near else "")
            + f"The names are {', '.join(ROLES)}."
        )
    if role == "time" and column.role in ("mjd", "jd") and not unit:
        role = column.role
    return replace(column, role=role, unit=unit or column.unit, log=log or column.log)


def _name_bare_columns(sheet: Sheet, options: Options) -> None:
    count, roles = sum(not column.derived for column in sheet.columns), []
    if count == 1:
        roles = ["value"]
    elif count == 3:
        low, high = (sheet.numbers(column) for column in sheet.columns[:2])
        chained = len(sheet) > 2 and np.isclose(np.sort(low)[1:], np.sort(high)[:-1], 1e-2, 0).mean() > 0.6
        if options.format == "histogram" or (chained and (sheet.numbers(sheet.columns[2]) % 1 == 0).all()):
            roles = ["low", "high", "counts"]
            sheet.notes.append("There is no header. The columns are taken as lower edge, upper edge and counts.")
    if not roles:
        example = {2: "mjd,flux", 3: "time,rate,error or --columns low,high,counts"}
        raise InputError(
            f"{sheet.where(0)}: no header names the {count} columns. Add one, or say what they hold, as in "
            f"--columns {example.get(count, 'time,half_width,rate,error,skip')}."
            + (" For a MAXI light curve, give --format maxi." if count == 9 else "")
        )
    sheet.columns[:count] = [replace(c, role=role) for c, role in zip(sheet.columns, roles, strict=False)]


def value_unit(sheet: Sheet, column: Column, values: np.ndarray, given: str | None) -> tuple[float, str]:
    """(factor, unit) of a column of brightnesses or edges, from its heading, the user, or its size."""
    about = column.role if column.role in _CGS else understand(column.name).about
    factor, unit = _stated(column.unit, about)
    if given is not None:
        asked = _stated(given, about)
        if unit in CANONICAL and (asked[1] != unit or (factor != 1 and asked[0] != factor)):
            raise InputError(
                f"{sheet.label}: the column {column.name!r} is in {column.unit}, but --unit says {given}. "
                "Leave out --unit; to convert the values, use --conversion."
            )
        return (asked[0] if asked[0] != 1 else factor), asked[1]
    sizes = factor * np.abs(values[np.isfinite(values) & (values != 0)])
    if unit or not sizes.size:
        return factor, unit
    if about == "rate":
        unit = "ct/s"
    elif sizes.min() >= 1e28 and sizes.max() <= 1e42:
        unit = "erg/s"
    elif about == "flux" and 1e-17 < np.median(sizes) < 1e-7:
        unit = "erg/(cm2 s)"
    sheet.notes.append(
        f"No unit is stated, so {unit} is assumed (see --unit)."
        if unit
        else "No unit is stated, so results are in the file's own unit (see --unit)."
    )
    return factor, unit


def _stated(text: str, about: str) -> tuple[float, str]:
    factor, rest = split_factor(text)
    if rest.lower() == "cgs" and about in _CGS:
        return factor, _CGS[about]
    if about == "rate" and rest.replace(" ", "") in ("1/s", "/s", "s-1", "s^-1", "Hz"):
        return factor, "ct/s"
    return (1.0, "ct/s") if about == "rate" and text.replace(" ", "") == "1/s" else canonical(text)


def is_histogram(sheet: Sheet, options: Options) -> bool:
    """Whether the rows are bins of brightness, rather than measurements."""
    roles = {column.role for column in sheet.columns}
    valued, timed = bool(roles & {*VALUE_ROLES}), bool(roles & {"time", "mjd", "jd", "start"})
    if options.format == "histogram" or ({"low", "high"} <= roles and not (valued and (timed or "error" in roles))):
        return True
    heights = roles & {"counts", "fraction", "percent", "density", "density_per_dex", "cumulative"}
    if not heights or timed:
        return False
    first = sheet.columns[0].cells
    ranges = not isinstance(first, np.ndarray) and any(map(cells.split_range, first[:5]))
    return ranges or ("exposure" not in roles and (valued or bool(roles & {"low", "high", "centre", "range"})))
