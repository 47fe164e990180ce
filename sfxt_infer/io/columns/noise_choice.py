"""Picking each row's noise model from the columns, and saying what was picked."""

import numpy as np

from sfxt_infer.data.light_curve import Noise
from sfxt_infer.errors import InputError
from sfxt_infer.io.columns.background import Background
from sfxt_infer.io.columns.measurements import ASYMMETRIC, Measurements
from sfxt_infer.io.columns.times import Times
from sfxt_infer.io.raw_table import RawTable

MAX_COUNTS = 1e12  # in a row; Sco X-1 gives the largest detector about 1e9 in three hours


def choose_noise(
    table: RawTable, rows: Measurements, times: Times, background: Background, used: np.ndarray, asked: str | None
) -> np.ndarray:
    """Noise codes, judged on the ``used`` rows. Counts and errors in ``rows`` are filled in to suit them."""
    noise = np.where(rows.limit, Noise.LIMIT, Noise.EXACT)
    measured = used & ~rows.limit
    counted = np.zeros(len(used), bool)
    if asked in (None, "poisson"):
        counted = _from_counts(table, rows, background, used, asked)
        if not counted.any():
            counted = _from_rates(table, rows, times, background, measured, asked)
    if asked == "poisson":
        table.refuse(measured & ~counted, "--noise poisson needs whole counts, and this row has none. Remove it.")
    noise[counted] = Noise.POISSON
    if asked == "gaussian" and not (rows.error[measured] > 0).any():
        rows.error = np.sqrt(np.maximum(rows.counts, 1)) / rows.area
        if not (rows.error[measured] > 0).any():
            raise InputError(f"{table.label}: --noise gaussian needs a column of errors. Name it with --columns.")
        table.notes.append("Errors are √counts, and at least one count.")
    table.refuse(
        counted & (rows.counts > MAX_COUNTS), f"the count is over the limit of {MAX_COUNTS:g}. Check the columns."
    )
    for array in (rows.counts, rows.area):
        array[~counted] = np.nan

    rest, errors = measured & ~counted, any(column.role == "error" for column in table.columns)
    if not rest.any() or asked == "none":
        table.notes = [note for note in table.notes if note != ASYMMETRIC]
    if asked != "none" and (counted.any() or (rows.error[rest] > 0).any()):
        noise[rest] = Noise.GAUSSIAN
        _mend_empty_bins(table, rows, rest)
    elif rest.any() and asked is None and (rows.unit == "ct/s" or (rows.value[rest] <= 0).any() or errors):
        table.warn(
            "no_errors",
            "There are no errors or counts, so the values are taken as exact, and any noise in them "
            "passes for the source's own variability. Give errors, or exposures and --noise poisson.",
        )
    return noise


def _near_whole(counts: np.ndarray, relative: float) -> np.ndarray:
    return (np.abs(counts - np.round(counts)) <= 0.02 + relative * counts) & (counts > -0.02)


def _from_counts(
    table: RawTable, rows: Measurements, background: Background, used: np.ndarray, asked: str | None
) -> np.ndarray:
    have = used & np.isfinite(rows.counts) & (rows.area > 0) & np.isfinite(rows.area)
    if not have.any():
        return have
    broken = have & ~_near_whole(rows.counts, 0)
    if broken.any():
        if asked is None and (rows.error[have] > 0).any():
            table.notes.append("The counts are not whole numbers, so they cannot be Poisson.")
            return have & False
        table.refuse(
            broken,
            "the count is negative or not a whole number. Give raw counts, with any background in its own "
            "column, or give errors.",
        )
    # A rate that has had corrections which the table does not list cannot be rebuilt from its counts.
    check = have & ~rows.limit
    net = (rows.counts - np.nan_to_num(background.counts))[check]
    implied = (rows.value * rows.area)[check]
    agree = np.abs(implied - net) <= 0.02 * np.abs(net) + 0.05
    gross = np.abs(implied - rows.counts[check]) <= 0.02 * rows.counts[check] + 0.05
    if check.any() and (agree | gross).mean() < 0.9:
        if asked is None and (rows.error[have] > 0).any():
            table.notes.append("The rates are not (counts − background)/exposure, so the counts are not used.")
            return have & False
        table.warn(
            "rates_not_counts", "The rates are not (counts − background)/exposure. The counts are fitted, uncorrected."
        )
    rows.counts = np.round(rows.counts)
    return have


def _from_rates(
    table: RawTable, rows: Measurements, times: Times, background: Background, measured: np.ndarray, asked: str | None
) -> np.ndarray:
    """Recover counts as rate × exposure. Unasked, the errors must also be those of raw counts."""
    none = measured & False
    if not measured.any():
        return none
    if rows.unit not in ("ct/s", "") or not (rows.area[measured] > 0).all():
        if asked:
            raise InputError(
                f"{table.label}: --noise poisson needs counts, or rates in ct/s, with an exposure or bin "
                "width for each. Name those columns with --columns, or leave out --noise."
            )
        return none
    # The area, and the background counts that the rates have had taken off.
    ways: list[tuple[np.ndarray, np.ndarray | float]]
    ways = [(rows.area, 0.0), (times.width, 0.0)] if background.included is not False else []
    if not background.included:
        ways.insert(1, (rows.area, np.nan_to_num(background.counts)))
    for area, added in ways:
        counts = rows.value * area + added
        if not _near_whole(counts[measured], 1e-3 if asked else 1e-6).all():
            continue
        n, spread = np.abs(np.round(counts[measured])), (rows.error * area)[measured]
        root, gehrels = (
            np.isclose(spread, np.sqrt(n), rtol=0.03),
            np.isclose(spread, 1 + np.sqrt(n + 0.75), rtol=0.03),
        )
        if asked or (n.any() and (root | gehrels | (n == 0)).all()):
            rows.counts, rows.area, rows.unit = np.abs(np.round(counts)), area.copy(), "ct/s"
            table.notes.append("Rate × exposure is a whole number in every row, so the counts were recovered.")
            return measured
    if asked:
        counts = rows.value * rows.area
        bad = measured & ~_near_whole(counts, 1e-3)
        table.refuse(
            bad,
            f"rate × exposure is {counts[bad.argmax()]:.6g}, not a whole number of counts, so the rates are "
            "corrected or background-subtracted. Use --noise gaussian, or give the raw counts.",
        )
    return none


def _mend_empty_bins(table: RawTable, rows: Measurements, gaussian: np.ndarray) -> None:
    """Keep the empty bins that are written 0 ± 0. To drop them would remove the faintest states."""
    empty = gaussian & (rows.value == 0) & (rows.error == 0)
    positive = rows.error[gaussian & (rows.error > 0)]
    if empty.any() and positive.size:
        rows.error = np.where(empty, positive.min(), rows.error)
        table.warn(
            "empty_bins",
            f"{empty.sum()} rows are 0 ± 0. They are kept as empty bins, with the smallest error of the "
            f"other rows ({positive.min():.3g}). If they are gaps, remove them; if counts are few, fit the "
            "counts.",
        )


def describe_noise(table: RawTable, noise: np.ndarray, limit: np.ndarray) -> None:
    """Note which kind of noise was picked."""
    words = {
        Noise.POISSON: "Poisson counts",
        Noise.GAUSSIAN: "Gaussian errors",
        Noise.EXACT: "none, so values are taken as exact",
        Noise.LIMIT: "upper limits",
    }
    table.notes.append("Noise: " + "; ".join(text for code, text in words.items() if (noise == code).any()) + ".")
    if (limit & (noise == Noise.POISSON)).any():
        table.notes.append("Upper limits are fitted through their counts, just as detections are.")
