"""Where in a light curve the evidence between rivals in time order comes from."""

from collections.abc import Mapping

import numpy as np

from sfxt_infer.aliases import Unchecked
from sfxt_infer.data.light_curve import LightCurve
from sfxt_infer.report.figures.light_curve import draw_rows, time_axis
from sfxt_infer.report.style import ACCENT, MODEL, PAGE, journal_figure, level_label

_NAMES = {"shot_noise": "shot noise", "shot_noise_reversed": "reversed shot noise", "lognormal_walk": "a random walk"}


def evidence_figure(ranking: Mapping[str, Unchecked], curve: LightCurve) -> dict[str, bytes]:
    """The files of a figure: the curve, over the running lead of the best model. ``ranking`` is compare.json."""
    files: dict[str, bytes] = {}
    best, *others = ranking["models"]
    with journal_figure(files, "evidence.png", "evidence.pdf", width=PAGE, height=3.8) as figure:
        top, bottom = figure.subplots(2, sharex=True)
        place = time_axis(bottom, curve, close_gaps=True)
        draw_rows(top, curve, place)
        top.set_ylabel(level_label(curve.unit))
        ends = np.interp([*ranking["block_start_s"], curve.time[-1]], curve.time, place)
        for other, colour, dashes in zip(others, (MODEL, ACCENT), ("-", "--"), strict=False):
            lead = np.cumsum([0.0, *np.subtract(best["elpd_by_block"], other["elpd_by_block"])])
            label = f"Over {_NAMES[other['name']]}: {other['elpd_diff']:.0f} ± {other['diff_se']:.0f}"
            bottom.plot(ends, lead, dashes, color=colour, marker=".", markersize=3, linewidth=1, label=label)
        bottom.axhline(0, color="0.6", linewidth=0.6)
        bottom.set_ylabel(f"Lead of {_NAMES[best['name']]},\nin log density so far")
        bottom.legend(loc="best")
    return files
