"""The sources of a batch's folder, and which of them can stand for their class."""

from dataclasses import dataclass
from pathlib import Path

from sfxt_infer.aliases import Fields, Unchecked
from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.errors import InputError
from sfxt_infer.model.model import Model
from sfxt_infer.output.checksums import json_object
from sfxt_infer.results import storage
from sfxt_infer.results.derived.spectrum import clump_slope
from sfxt_infer.results.saved_fit import parameter_draws
from sfxt_infer.sampling.target import Progress
from sfxt_infer.studies import batch_summary
from sfxt_infer.studies.population.cells import Cells
from sfxt_infer.studies.population.hierarchy import rho_at

_NO_CLASS = "all"


@dataclass(frozen=True, eq=False)
class Member:
    row: Fields  # as in batch.json
    cells: Cells
    codes: frozenset[str]  # of its fit's alerts and cautions
    daily_means: bool = False
    free_spectrum: bool = False

    @property
    def name(self) -> str:
        return self.row["name"]


def _rows(folder: Path) -> list[Fields]:
    path = folder / batch_summary.LAYOUT.marker
    if not path.is_file():
        raise InputError(
            f"{folder} is not the output folder of a batch: it has no {path.name}. Give the --out of `sfxt-infer "
            "batch`. If that run was stopped, run it again to finish."
        )
    rows: Unchecked = json_object(path).get("sources")
    keys = ("name", "class", "folder", "error")
    if not isinstance(rows, list) or not all(
        isinstance(row, dict) and all(isinstance(row.get(key), str) for key in keys) for row in rows
    ):
        raise InputError(f"{path} is damaged, or is not from sfxt-infer. Delete it, and run `sfxt-infer batch` again.")
    return rows


def _member(folder: Path, row: Fields) -> Member:
    """Read one source's fit, or raise an InputError that gives the reason to leave it out."""
    if not row["class"]:
        raise InputError("The catalogue gives it no class.")
    if row["error"]:
        raise InputError("The batch could not fit it.")
    fit = storage.load(folder / Path(row["folder"]).name, whole=False)
    record, priors = fit.record, fit.model.priors
    if (clumps := record["method"]["clumps"]) != Model().clumps:
        raise InputError(f"It was fitted with {clumps} clumps, which have no σ. Fit it with the default, lognormal.")
    if priors["sigma"].fixed:
        raise InputError("Its σ was fixed, not measured.")
    if not record["converged"]:
        raise InputError("Its fit did not converge, so its draws may not be its posterior.")
    draws = parameter_draws(fit)
    worth = min(record["parameters"][name]["ess_bulk"] for name in ("rho", "sigma"))
    free = "free_spectrum" in record["components"]
    # A class is made of log-normals. A free spectrum enters as the one that has its σ and its own measured ζ.
    rho = rho_at(clump_slope(clumps, draws), draws["sigma"]) if free else draws["rho"]
    cells = Cells.of(rho, draws["sigma"], (priors["rho"], priors["sigma"]), worth)
    codes = frozenset(each["code"] for each in record["findings"] if each["level"] != "note")
    daily = isinstance(fit.data, LightCurve) and fit.data.daily_means
    return Member({"bin_length": None} | row | batch_summary.fitted_row(fit), cells, codes, daily, free)


def read_members(folder: Path, progress: Progress) -> tuple[dict[str, list[Member]], dict[str, str]]:
    """The members of each class, in the catalogue's order, and the reason for each source that is left out."""
    rows = _rows(folder)
    if not any(row["class"] for row in rows):
        rows = [row | {"class": _NO_CLASS} for row in rows]
    classes: dict[str, list[Member]] = {row["class"]: [] for row in rows if row["class"]}
    left_out = {}
    for done, row in enumerate(rows):
        progress("Reading the fits", done / len(rows))
        try:
            member = _member(folder, row)
        except InputError as reason:
            left_out[row["name"]] = str(reason)
        else:
            classes[row["class"]].append(member)
    if not any(classes.values()):
        reasons = {reason: name for name, reason in reversed(left_out.items())}
        listed = " ".join(f"{name}: {reason}" for reason, name in list(reasons.items())[:3])
        raise InputError(f"No source in {folder} can be used. {listed}")
    return classes, left_out
