"""Giving each column of a table its role and unit, from its heading or from the user's --columns."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sfxt_infer.data.units import factor_to
from sfxt_infer.errors import InputError
from sfxt_infer.io import cells
from sfxt_infer.io.columns.names import ROLES, TIME_ROLES, VALUE_ROLES, understand
from sfxt_infer.io.options import Options
from sfxt_infer.io.raw_table import Column, RawTable


def assign_roles(table: RawTable, options: Options) -> None:
    """Fill in the role, unit and logarithm flag of every column that has none yet."""
    for i, column in enumerate(table.columns):
        if not column.role:
            heading = understand(column.name)
            unit, log = column.unit or heading.unit, column.log or heading.log
            table.columns[i] = replace(column, role=heading.role, unit=unit, log=log, net=heading.net)
            table.band = table.band or (heading.band if heading.role in (*VALUE_ROLES, "low") else "")
    if options.columns is None and table.columns[0].role == "low" and not table.find("high"):
        # Beside a lower edge, 'upper limit' is the other edge.
        table.columns = [replace(c, role="high") if c.role == "limit" else c for c in table.columns]
    _correct_by_context(table, options)
    if options.columns is not None:
        _apply_columns(table, options)
    elif not any(column.name for column in table.columns if not column.derived):
        _name_bare_columns(table, options)
    elif len(table.columns) == 1 and not table.columns[0].role:
        table.columns[0] = replace(table.columns[0], role="value")
    for i, column in enumerate(table.columns):
        if not column.name:
            table.columns[i] = replace(column, name=f"column {i + 1}")


def _correct_by_context(table: RawTable, options: Options) -> None:
    """Settle the roles of ambiguous headings, such as Start and Err, by the columns beside them."""
    columns, roles = table.columns, [column.role for column in table.columns]
    if "low" in roles and "high" in roles and options.format != "histogram" and options.columns is None:
        low, high = roles.index("low"), roles.index("high")
        if _are_times(table, columns[low], columns[high], options):
            roles[low], roles[high] = "start", "stop"
    if any(column.role == "rate" and column.net is not False for column in columns):
        roles = ["skip" if column.net is False else role for column, role in zip(columns, roles, strict=True)]
    # In 'Time Err Rate Err' the first error is the time's.
    value = next((i for i, role in enumerate(roles) if role in (*VALUE_ROLES, "counts")), 0)
    if "error" in roles[value:]:
        for i in range(1, value):
            follows_time = roles[i - 1] in (*TIME_ROLES, "half_width", "half_width_minus")
            if follows_time and roles[i] in ("error", "error_minus") and not understand(columns[i].name).about:
                roles[i] = roles[i].replace("error", "half_width")
    table.columns = [replace(column, role=role) for column, role in zip(columns, roles, strict=True)]


def _are_times(table: RawTable, low: Column, high: Column, options: Options) -> bool:
    """Whether two columns of edges bound intervals of time, and not of brightness."""
    unit, roles = low.unit or high.unit, {column.role for column in table.columns}
    if unit.upper() in ("MJD", "JD", "UT", "UTC", "TT", "MET") or (unit and factor_to(unit, "s")):
        return True
    if unit or low.log or not re.fullmatch(r"(?i)(bin\W?_?)?(start|begin|from)", low.name):
        return False
    if roles & {*VALUE_ROLES} or {"counts", "exposure"} <= roles or cells.DATE.fullmatch(str(low.cells[0])):
        return not roles & {*TIME_ROLES} or bool(roles & {*VALUE_ROLES})
    _refuse_if_times(table, low, high, options)
    return False


def _refuse_if_times(table: RawTable, low: Column, high: Column, options: Options) -> None:
    """Refuse counts between two bare numbers whose bins look like a light curve's, and not a histogram's."""
    start, stop = (
        np.array([cells.number(str(c), table.decimal_mark) for c in x.cells[:1000]], float) for x in (low, high)
    )
    if options.unit is not None or options.format == "histogram" or not (np.abs(start) < 1e12).all():
        return
    with np.errstate(invalid="ignore"):
        width = np.median(stop - start)
        even = np.isclose(stop - start, width).mean() > 0.8 and (
            width >= 10 or len(start) > 100 or start.min() > 5 * width
        )
    if (even and width > 1e-3) or 1e3 < stop.max() < 2 * start.min():
        raise InputError(
            f"{table.where(0)}: the first two columns could be times or brightnesses. For a light curve give "
            "--columns 'start[s],stop[s],counts' (or [d] for days), and for a histogram --columns low,high,counts."
        )


def _apply_columns(table: RawTable, options: Options) -> None:
    """Give the roles that --columns lists, in order or as role=heading."""
    given = options.columns
    if isinstance(given, Mapping):
        entries = [f"{role}={name}" for role, name in given.items()]
    else:
        entries = [str(e).strip() for e in (given.split(",") if isinstance(given, str) else given or ())]
    names = [column.name for column in table.columns if not column.derived]
    if entries and all("=" in entry for entry in entries):
        for entry in entries:
            role, name = (part.strip() for part in entry.split("=", 1))
            if _parse_entry(role)[0] not in ROLES and _parse_entry(name)[0] in ROLES:
                role, name = name, role
            matches = [
                i for i, n in enumerate(names) if name.lower() in (n.lower(), re.split(r"\s*[\[(]", n.lower())[0])
            ]
            if not matches:
                raise InputError(f"{table.label}: --columns names {name!r}, but the columns are {names}.")
            chosen = _with_role(table.columns[matches[0]], role)
            rivals = next(
                group for group in (VALUE_ROLES, ("time", "mjd", "jd"), [chosen.role]) if chosen.role in group
            )
            table.columns = [replace(c, role="skip") if c.role in rivals else c for c in table.columns]
            table.columns[matches[0]] = chosen
        return
    if len(entries) > len(names) or not entries:
        raise InputError(
            f"{table.label}: --columns lists {len(entries)} columns, but the table has {len(names)}. "
            "Give one name for each."
        )
    named = [_with_role(column, entry) for column, entry in zip(table.columns, entries, strict=False)]
    rest = [replace(column, role="") for column in table.columns[len(named) : len(names)]]
    derived = [column for column in table.columns[len(names) :] if column.role not in {c.role for c in named}]
    table.columns = named + rest + derived


def _parse_entry(entry: str) -> tuple[str, str, bool, bool | None]:
    """Role, unit, whether it is a logarithm, and whether net: 'log_flux[cgs]' → ('flux', 'cgs', True, None)."""
    name, _, unit = entry.partition("[")
    name, logs = re.subn(r"^log(10)?[_ ]", "", name.strip().lower())
    net = {"net_rate": True, "gross_rate": False}.get(name)
    return name if net is None else "rate", unit.rstrip("] "), bool(logs), net


def _with_role(column: Column, entry: str) -> Column:
    role, unit, log, net = _parse_entry(entry)
    if role not in ROLES:
        near = difflib.get_close_matches(role, ROLES, 1)
        raise InputError(
            f"--columns has the unknown name {entry!r}. "
            + (f"Did you mean {near[0]}? " if near else "")
            + f"The names are {', '.join(ROLES)}."
        )
    if role == "time" and column.role in ("mjd", "jd") and not unit:
        role = column.role
    return replace(
        column, role=role, unit=unit or column.unit, log=log or column.log, net=column.net if net is None else net
    )


def _name_bare_columns(table: RawTable, options: Options) -> None:
    """Without a header, one column holds values, and three whose edges chain are a histogram. Others are refused."""
    count, roles = sum(not column.derived for column in table.columns), []
    if count == 1:
        roles = ["value"]
    elif count == 3:
        low, high = (table.numbers(column) for column in table.columns[:2])
        chained = len(table) > 2 and np.isclose(np.sort(low)[1:], np.sort(high)[:-1], 1e-2, 0).mean() > 0.6
        if options.format == "histogram" or (chained and (np.modf(table.numbers(table.columns[2]))[0] == 0).all()):
            _refuse_if_times(table, table.columns[0], table.columns[1], options)
            roles = ["low", "high", "counts"]
            table.notes.append("There is no header. The columns are taken as lower edge, upper edge and counts.")
    if not roles:
        example = {2: "mjd,flux", 3: "time,rate,error or --columns low,high,counts"}
        raise InputError(
            f"{table.where(0)}: no header names the {count} columns. Add one, or say what they hold, as in "
            f"--columns {example.get(count, 'time,half_width,rate,error,skip')}."
            + (" For a MAXI light curve, give --format maxi." if count == 9 else "")
        )
    table.columns[:count] = [replace(c, role=role) for c, role in zip(table.columns, roles, strict=False)]


def is_histogram(table: RawTable, options: Options) -> bool:
    """Whether the rows are bins of brightness, rather than measurements."""
    roles = {column.role for column in table.columns}
    valued, timed = bool(roles & {*VALUE_ROLES}), bool(roles & {*TIME_ROLES})
    if options.format == "histogram" or ({"low", "high"} <= roles and not (valued and (timed or "error" in roles))):
        return True
    heights = roles & {"counts", "fraction", "percent", "density", "density_per_dex", "cumulative"}
    if not heights or timed:
        return False
    first = table.columns[0].cells
    ranges = not isinstance(first, np.ndarray) and any(map(cells.split_range, first[:5]))
    return ranges or ("exposure" not in roles and (valued or bool(roles & {"low", "high", "centre", "range"})))
