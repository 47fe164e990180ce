"""A finished fit."""

import copy
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from sfxt_infer.likelihood.families import SHOT_NOISE
from sfxt_infer.report import tables, terminal
from sfxt_infer.results import storage
from sfxt_infer.results.derived.of_saved import with_spectrum
from sfxt_infer.results.pointwise import with_log_likelihood
from sfxt_infer.results.saved_fit import Record, SavedFit, parameter_draws
from sfxt_infer.sampling.diagnostics import inference_data
from sfxt_infer.theory.shot_noise import ShotNoise

if TYPE_CHECKING:
    import numpy as np
    from arviz import InferenceData
    from astropy.table import Table
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import DataTree

    from sfxt_infer.data.statistics.extent import Data


def _new_figure(wide: bool = False) -> "Figure":
    """Return a figure for a notebook or a window, in the user's own style."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(9, 3.2) if wide else (5.5, 4.2))


class Result:
    """The posterior, the derived quantities and the checks of one fit. ``fit`` and ``load`` make these.

    Levels are in the data's unit, and all other quantities are in cgs.

    Examples
    --------
    >>> row = sx.fit("data/synthetic_barrier.csv", ess=400).summary().loc["median"]
    >>> print(row["unit"], row["q05"] < row["q50"] < row["q95"])
    erg/s True
    """

    def __init__(self, contents: SavedFit) -> None:
        self._fit = contents

    @property
    def data(self) -> "Data":
        """The Histogram or LightCurve as it was fitted."""
        return self._fit.data

    @property
    def converged(self) -> bool:
        return bool(self._fit.record["converged"])

    @property
    def warnings(self) -> list[str]:
        """What to know before quoting the numbers, the gravest first."""
        return list(self._fit.saved["warnings"])

    @cached_property
    def idata(self) -> "DataTree | InferenceData":
        """The draws, for ArviZ and corner. The group ``derived`` holds the wind quantities."""
        return inference_data(with_log_likelihood(self._fit.tree))

    @cached_property
    def law(self) -> ShotNoise:
        """The fitted law in the data's unit, with one batch entry for each draw, chain after chain.

        It is the source's own, from moment to moment: without a barrier, noise or any average over an exposure.
        ``law.sf(1e36)`` gives draws of the fraction of time above that level.
        """
        draws = parameter_draws(self._fit)
        return ShotNoise(draws["rho"], SHOT_NOISE[self._fit.model.clumps].clumps(draws), draws["scale"])

    @cached_property
    def _shown(self) -> SavedFit:
        return with_spectrum(self._fit)

    def summary(self) -> "Table":
        """A row for each parameter and derived quantity, indexed by name: ``summary().loc["rho"]["q50"]``."""
        return tables.as_table(self._fit.record)

    def to_dict(self) -> Record:
        """A copy of the content of summary.json."""
        return copy.deepcopy(self._fit.saved)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the output folder, with its figures and report. It appears whole or not at all."""
        from sfxt_infer.report.report import presentation

        storage.save(self._fit, Path(folder), overwrite, presentation)

    def plot_spectrum(self, ax: "Axes | None" = None) -> "Axes":
        """The rate of clumps above each peak, with the measured range set apart from the extrapolation.

        For a free spectrum, the nearest log-normal is drawn too, and unless ``ax`` is given, the local slope beneath.
        """
        from sfxt_infer.report.figures import spectrum

        return spectrum.draw_spectrum(self._shown, ax) if ax else spectrum.draw(self._shown, _new_figure())

    def plot_cumulative(self, ax: "Axes | None" = None) -> "Axes":
        """The fraction of time above each level, in the data and in the posterior predictive band."""
        from sfxt_infer.report.figures import distribution

        return distribution.draw_cumulative(self._fit, ax or _new_figure().subplots())

    def plot_fit(self, ax: "Axes | None" = None) -> "Axes":
        """The data against the posterior predictive band, noise and selection included."""
        from sfxt_infer.report.figures import distribution

        return distribution.draw_fit(self._fit, ax or _new_figure().subplots())

    def plot_corner(self, names: list[str] | None = None) -> "np.ndarray":
        """The joint posterior of the main parameters, or of any ``names``. Returns the square array of axes."""
        from sfxt_infer.report.figures import corner

        return corner.draw_corner(self._fit, _new_figure(), names)

    def plot_light_curve(self, ax: "Axes | None" = None) -> "Axes":
        """The light curve and, after a timing fit, the inferred rate with its band."""
        from sfxt_infer.report.figures import light_curve

        return light_curve.draw_curve(self._fit, ax or _new_figure(wide=True).subplots())

    def plot_residuals(self, ax: "Axes | None" = None) -> "Axes":
        """One-step-ahead residuals of a timing fit."""
        from sfxt_infer.report.figures import light_curve

        return light_curve.draw_residuals(self._fit, ax or _new_figure(wide=True).subplots())

    def plot_orbit(self, ax: "Axes | None" = None) -> "Axes":
        """The light curve folded on the source's period, with the model's band."""
        from sfxt_infer.report.figures import orbit

        return orbit.draw_folded(self._fit, ax or _new_figure(wide=True).subplots())

    def __repr__(self) -> str:
        return terminal.as_text(self._shown)

    def _repr_html_(self) -> str:
        from sfxt_infer.report.report import render

        return render("notebook.html", self._shown)


def load(folder: str | os.PathLike[str]) -> Result:
    """Reopen an output folder, written by this or any earlier version.

    Parameters
    ----------
    folder
        A folder that ``Result.save`` or ``sfxt-infer fit`` wrote.

    Raises
    ------
    InputError
        If the folder is incomplete, damaged or from a later version.

    Examples
    --------
    >>> sx.fit("data/synthetic_barrier.csv", ess=400).save("saved")
    >>> sx.load("saved").data.unit
    'erg/s'
    """
    return Result(storage.load(Path(folder)))
