"""Which components a light curve gets, and what is refused. Nothing here is fitted."""

import dataclasses

import numpy as np
import pytest

import sfxt_infer as sx
from sfxt_infer.api import state_problem
from sfxt_infer.data.light_curve import from_columns
from sfxt_infer.data.stationarity.periods import rival_periods
from sfxt_infer.data.stationarity.series import Series
from sfxt_infer.inference.left_over import lacks_wander
from sfxt_infer.model.components.orbit import harmonics_in
from sfxt_infer.sampling.reparameterisation import potential_of
from sfxt_infer.sampling.ridge import find_modes

DAY = 86400.0
SOURCE = {"orbital_period": "4.3 d"}
LAW = sx.ShotNoise(10.0, sx.LogNormalClumps(1.2), 0.02)
ORBIT, ECLIPSE = {"rate_amplitude": 0.6}, {"eclipse_fraction": 0.17, "eclipse_phase": 0.4}
WANDER = {"wander_width": 0.6, "wander_time": 12 * DAY}


def monitored(seed=0, **effects):
    time = DAY * np.sort(np.random.default_rng(seed).uniform(0, 500, 400))
    return sx.simulate(LAW, time=time, exposure=100.0, tau=1000.0, source=SOURCE, seed=seed, **effects)


@pytest.mark.parametrize(
    ("effects", "expected"),
    [
        ({}, ()),
        (ORBIT, ("orbit",)),
        ({"level_amplitude": 1.3}, ("orbit",)),
        (ECLIPSE, ("orbit", "eclipse")),
        (WANDER, ("wander",)),
        (ORBIT | ECLIPSE | WANDER, ("orbit", "eclipse", "wander")),
    ],
)
def test_the_data_choose_what_they_have(effects, expected):
    problem = state_problem(monitored(**effects))
    assert problem.components == expected
    if "orbit" in expected:
        assert problem.priors["period"].a < 4.3 * DAY < problem.priors["period"].b < 4.33 * DAY


@pytest.mark.long
@pytest.mark.parametrize("effects", [{}, WANDER | {"wander_width": 0.4}], ids=["none", "wander"])
def test_a_wander_that_the_search_missed_is_found_in_the_residuals(effects):
    curve = monitored(**ORBIT, **effects)
    problem = state_problem(curve, source=SOURCE, barrier=False)
    missed = state_problem(curve, source=SOURCE, barrier=False, wander=False).choice.setups
    problem = dataclasses.replace(problem, chosen=problem.choice._replace(setups=missed))
    mode = find_modes(potential_of(problem.posterior), problem.posterior.size, (0.0,))[0]
    assert lacks_wander(problem, np.tile(mode, (8, 1))) == bool(effects)
    assert problem.with_component("wander").components == ("orbit", "wander")


def test_campaigns_far_apart_leave_the_count_of_cycles_in_doubt():
    rng, period = np.random.default_rng(0), 4.3 * DAY

    def rivals(time):
        score = np.cos(2 * np.pi * time / period) + rng.normal(size=time.size)
        return np.array(rival_periods(Series(time, score), period))

    campaign = DAY * np.sort(rng.uniform(0, 40, 100))
    cycles = 1000 * DAY * (1 / rivals(np.r_[campaign, campaign + 1000 * DAY]) - 1 / period)
    assert cycles.size and cycles == pytest.approx(np.round(cycles), abs=0.1) and np.all(np.abs(cycles) > 0.9)
    assert not rivals(DAY * np.sort(rng.uniform(0, 1000, 200))).size


def test_flags_overrule_the_data():
    curve = monitored(**ORBIT, **WANDER)
    assert state_problem(curve, steady=True).components == ()
    assert state_problem(curve, steady=True, orbit=True).components == ("orbit",)
    assert state_problem(curve, wander=False).components == ("orbit",)
    assert state_problem(monitored(), wander=True).components == ("wander",)
    assert state_problem(sx.Histogram([1, 2, 3, 4], [9, 9, 9], unit="")).components == ()


def test_daily_means_with_components_get_a_barrier_only_if_it_is_asked_for():
    curve = dataclasses.replace(monitored(**ECLIPSE), daily_means=True)
    assert not state_problem(curve).barrier
    assert state_problem(curve, barrier=True).barrier and state_problem(curve, steady=True).barrier


def test_a_given_period_is_held_or_is_the_prior():
    curve = monitored(**ORBIT)
    assert "period" not in state_problem(curve, source=SOURCE).priors
    # This one is more than a cycle out by the end of the data.
    loose = state_problem(curve, source={"orbital_period": {"dist": "normal", "mean": 4.35, "sd": 0.05, "unit": "d"}})
    assert (loose.priors["period"].a, loose.priors["period"].b) == pytest.approx((4.35 * DAY, 0.05 * DAY))
    assert loose.priors["folding_period"].a == pytest.approx(4.3 * DAY, rel=1e-3)


def test_the_detail_follows_the_data():
    rng = np.random.default_rng(1)
    days = np.sort(rng.uniform(0, 400, 1000))

    def problem(shape):
        return state_problem(from_columns(shape * rng.lognormal(0, 0.4, 1000), time=days * DAY), source=SOURCE)

    wave = problem(np.exp(np.cos(2 * np.pi * days / 4.3)))
    assert harmonics_in(wave.priors) == 3
    assert wave.terms[0].temper > 0.8, "the wave itself is no reason to widen the intervals"
    peaked = problem(1 + 6 * np.exp(-0.5 * ((days / 4.3 % 1 - 0.5) / 0.04) ** 2))
    assert harmonics_in(peaked.priors) == 10 and "eclipse" not in peaked.components


def test_rows_of_one_visit_count_for_less_under_a_wander():
    time = (3 * DAY * np.arange(80)[:, None] + 100.0 * np.arange(8)).ravel()
    curve = sx.simulate(sx.ShotNoise(10.0, LAW.clumps, 1.0), time=time, exposure=100.0, tau=1000.0, **WANDER)
    assert 80 <= state_problem(curve, wander=True).n_eff < 160


def test_dated_sets_share_the_components():
    curve = dataclasses.replace(monitored(**WANDER), mjd_zero=58000.0)
    later = dataclasses.replace(curve, mjd_zero=58000.3)
    problem = state_problem(
        [{"path": curve}, {"path": later}, {"path": curve, "wander": False}], barrier=False, orbit=False, eclipse=False
    )
    assert [term.components for term in problem.terms] == [("wander",), ("wander",), ()]
    assert np.sum(np.isclose(problem.posterior.walk.gaps, 0.3 * DAY)) > 200


def rows(days, **more):
    return from_columns(np.random.default_rng(0).lognormal(size=len(days)), time=np.asarray(days) * DAY, **more)


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (rows(np.arange(12) / 1.1), {"source": None}, "too few, or span too little"),
        (sx.Histogram([1, 2, 3, 4], [9, 9, 9], unit=""), {}, "light curve with times"),
        (rows(np.linspace(0, 7.7, 50)), {}, "span 1.8 orbits"),
        (rows(np.arange(50) / 86400), {}, "Check the units"),
        (rows(np.arange(15) * 1.1), {}, "only 15 rows"),
        (rows(np.arange(50) * 4.32), {}, "cover in phase is too poor"),
        (rows(np.arange(50) * 3.1, width=3 * DAY), {}, "average away"),
        (rows(np.arange(50) / 1.1), {"rise": True}, "--rise is for a fit with --timing"),
    ],
)
def test_what_cannot_be_fitted_is_refused(data, keywords, message):
    with pytest.raises(sx.InputError, match=message):
        sx.fit(data, **{"source": SOURCE, "orbit": True} | keywords)
