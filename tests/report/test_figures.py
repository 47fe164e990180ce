"""What the figures draw."""

import corner
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import sfxt_infer as sx
from sfxt_infer.data.light_curve import from_columns
from sfxt_infer.report.figures.light_curve import error_bars, time_axis


def line(ax, label):
    return next(each.get_xydata().T for each in ax.lines if each.get_label() == label)


def test_plots_take_and_return_axes(example):
    for plot in (example.plot_fit, example.plot_spectrum, example.plot_cumulative):
        ax = pyplot.subplots()[1]
        assert plot(ax) is ax
        assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert example.plot_corner().shape == (4, 4)
    assert example.plot_corner(["sigma", "wind_mass_loss"]).shape == (2, 2)
    assert len(corner.corner(example.idata, var_names=["rho", "sigma"]).axes) == 4
    with pytest.raises(sx.InputError, match="histogram"):
        example.plot_light_curve()


def test_the_spectrum_drawn_is_the_one_saved(example):
    (peak, rate), saved = line(example.plot_spectrum(), "Measured"), example.to_dict()["clump_spectrum"]
    between = np.interp(np.log(peak), np.log(saved["peak"]), np.log(saved["per_day"]["q50"]))
    assert rate == pytest.approx(np.exp(between), rel=0.01)


def test_the_spectrum_is_solid_only_where_it_is_measured(lognormal_example):
    (peak, rate), draws = line(lognormal_example.plot_spectrum(), "Measured"), lognormal_example.idata["posterior"]
    assert peak[[0, -1]] == pytest.approx(lognormal_example.to_dict()["clump_spectrum"]["measured"])
    rho, sigma, scale = (draws[name].values.reshape(-1, 1) for name in ("rho", "sigma", "scale"))
    assert rate == pytest.approx(np.median(86.4 * rho * stats.lognorm.sf(peak, sigma, scale=scale), 0), rel=0.01)


def test_the_cumulative_figure_has_the_datas_own_fractions_and_the_laws(example, saved):
    ax, data = example.plot_cumulative(), example.data
    level, share = line(ax, "Data")
    assert share == pytest.approx([data.counts[data.low >= each].sum() / 1500 for each in level])
    level, share = line(ax, "Model")
    for index in np.searchsorted(level, [5e34, 1e36]):
        assert share[index] == pytest.approx(float(example.law.sf(level[index]).mean()), rel=0.03)

    curve = sx.Result(saved("light_curve"))
    level, share = line(curve.plot_cumulative(), "Data")
    assert share == pytest.approx([np.mean(curve.data.value >= each) for each in level])


def test_error_bars_are_one_sigma_for_each_kind_of_row():
    counts = np.array([0.0, 3.0, 400.0])
    low, high = error_bars(from_columns(counts=counts, exposure=10.0, background=2.0, time=[1, 2, 3])) * 10 + 2
    assert stats.poisson.cdf(counts, high) == pytest.approx(stats.norm.cdf(-1))
    assert stats.poisson.sf(counts - 1, low)[1:] == pytest.approx(stats.norm.cdf(-1))
    assert low[0] == pytest.approx(0, abs=1e-9)
    others = error_bars(from_columns([5.0, 6.0], error=[0.5, np.nan], time=[1, 2]))
    np.testing.assert_array_equal(others, [[4.5, np.nan], [5.5, np.nan]])


@pytest.mark.parametrize(
    ("heading", "start", "step", "label"),
    [
        ("time [s]", 39000, 500, "Time (s)"),
        ("time [s]", 453210500, 100, "Time − 453210000 (s)"),
        ("MJD", 55000.25, 0.01, "MJD"),
    ],
)
def test_time_is_on_the_files_own_clock(heading, start, step, label):
    times = start + step * np.arange(20.0)
    ax = pyplot.subplots()[1]
    assert time_axis(ax, sx.read({heading: times, "rate": np.arange(1.0, 21)})) == pytest.approx(times, rel=1e-12)
    assert ax.get_xlabel() == label


def test_closed_gaps_keep_the_clock_on_their_ticks():
    times = (1e4 * np.arange(1, 8)[:, None] + 100 * np.arange(7)).ravel()
    ax = pyplot.subplots()[1]
    place = time_axis(ax, from_columns(np.ones(49), time=times, width=100.0), close_gaps=True)
    assert np.ptp(np.diff(place)) == 0
    assert [float(text.get_text()) for text in ax.get_xticklabels()] == list(times[ax.get_xticks()])
