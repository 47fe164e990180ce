"""Which rows and columns of a file are the light curve. All data here are synthetic."""

import pytest

from sfxt_infer.errors import InputError


def block(label, scale=1.0, times=(100, 300, 500, 700)):
    rows = "".join(f"{t} 50 -50 {scale * (i + 1)} {scale / 8} {-scale / 8}\n" for i, t in enumerate(times))
    return f"{label}\n{rows}NO NO NO NO NO NO\n"


@pytest.mark.parametrize("label", ["! xrtwtgamma", "! Photon index", "!batSNR5gamma", "! xrtpcECF"])
def test_photon_indices_are_left_out(load, label):
    curve = load("READ TERR 1 2\n" + block("! xrtpcflux", 1e-11) + block(label))
    assert (len(curve), curve.value[0], curve.unit) == (4, 1e-11, "erg/(cm2 s)")
    with pytest.raises(InputError, match="indices"):
        load("READ TERR 1 2\n" + block(label))


@pytest.mark.parametrize(
    "second",
    [block("", 2.0), block("! 4-10 keV", 2.0), block("! PC_incbad", 2.0), block("", 2e-11, (900, 1100, 1300))],
)
def test_blocks_that_are_other_curves_are_never_pooled(load, second):
    text = "READ TERR 1 2\n" + block("! PC" * ("PC" in second)) + second
    with pytest.raises(InputError, match="--band"):
        load(text)
    assert load(text, band=1).value.tolist() == [1, 2, 3, 4]
    assert load(text, band=2).value[0] in (2, 2e-11)


def test_modes_may_share_times_and_a_remark_does_not_end_the_limits(load):
    limits = "! PC upper limits\n900 50 -50 0.1 0 0\n! after a gap\n1900 50 -50 0.1 0.01 -0.01\n"
    curve = load("READ TERR 1 2\n" + block("! WT mode") + block("! Photon counting") + limits)
    assert (len(curve), curve.limit.sum(), "one_mode" in [f.code for f in curve.reading.findings]) == (10, 2, False)


@pytest.mark.parametrize(
    "text",
    [
        "READ SERR 1 2\n100 50 -\n 2 0.5\n300 50-\n 3-\n 0.5\n",
        "READ SERR 1..2\n100 50 2 0.5 1\nNO NO NO NO -\n NO\n300 50 3 0.5 1\n",
        "READ SERR 1 2\n!Time Rate\n100 50 2 0.5\n300 50 3 0.5\n",
        "READ SERR 1 2\n!Time Rate Error\n100 50 2 0.5\n300 50 3 0.5\n",
        "READ SERR 1 2\n!Time Error Rate Error\n100 50 2 0.5\n300 50 3 0.5\n",
        "READ SERR 1 2\n!Time (s)\tdt (s)\tCount rate\tError\n100 50 2 0.5\n300 50 3 0.5\n",
        "READ Terr 1 Serr 2\n100 50 -50 2 0.5\n300 50 -50 3 0.5\n",
        "READ SERR 1 2\nLAB X Time (ks)\nLAB Y Rate (cts s\\u-1\\d)\n.1 .05 2 0.5\n.3 .05 3 0.5\n",
        "\x1b[1mTime\x1b[0m T_+ve Rate Error\n100 50 2 0.5\n300 50 3 0.5\n",
        "100,50,-50,2,0.5,-0.5\n300,50,-50,3,0.5,-0.5\n",
        "Time\t\tT_+ve\tRate\t\tError\n100\t50\t2\t0.5\n300\t50\t3\t0.5\n",
        "Time\tT_+ve\tRate\tError\n100\t\t50\t2\t0.5\n300\t50\t\t\t3\t0.5\n",
        "Time\t\tT_+ve\tRate\tError\n100\t50\t\t2\t0.5\n300\t50\t\t3\t0.5\n",
        "Time (s)\tT_+ve\tRate Error\n100\t50\t2\t0.5\n300\t50\t3\t0.5\n",
        "Time\tT_+ve\tnote\tRate\tError\n100\t50\t\t2\t0.5\n300\t50\t\t3\t0.5\n",
        "\tTime\tT_+ve\tnote\tRate\tError\n0\t100\t50\t\t2\t0.5\n1\t300\t50\t\t3\t0.5\n",
    ],
)
def test_each_column_is_what_the_file_means(load, text):
    curve = load(text)
    assert [a.tolist() for a in (curve.time, curve.width, curve.value, curve.error)] == [
        [100, 300],
        [100] * 2,
        [2, 3],
        [0.5] * 2,
    ]


def test_an_empty_cell_between_tabs_keeps_its_place(load):
    curve = load("MJD\tflux\tupper_limit\n55000\t2e-11\n55001\t\t1e-11\n55002\t3e-11\n")
    assert curve.limit.tolist() == [False, True, False]


def test_lcurve_series(load):
    text = "READ SERR 1 2 3 4\n0 50 2 .1 6 .2 3 .3 1\n100 50 4 .1 8 .2 2 .3 0.5\n"
    assert [finding.code for finding in load(text).reading.findings] == ["several_series"]
    second = load(text, band=2)
    assert (second.value.tolist(), second.error.tolist(), second.exposure.tolist()) == ([6, 8], [0.2] * 2, [100, 50])
    with pytest.raises(InputError, match="no band 3"):
        load(text, band=3)


@pytest.mark.parametrize(("time", "half", "width"), [(5e4, 500, 1000), (55000.25, 0.01, 1728)])
def test_swifttools_csv_without_a_header(load, time, half, width):
    rows = [f"{time + 9 * half * i},{half},-{half},0.036,0.009,-0.009,1,.002,.0001,2,20,2,1000,9,4\n" for i in range(3)]
    curve = load("".join(rows))
    assert (curve.counts[0], curve.area[0], curve.background[0]) == (20, 500, 2)
    assert curve.width[0] == pytest.approx(width)


def test_fits_extensions(load, ogip, extension):
    curve = {"TIME": [0, 100], "RATE": [1.5, 2.5]}
    other = {"TIME": [0, 100], "RATE": [7.5, 8.5]}
    several = ogip(curve, more=[extension(other, name="HARD", E_MIN=4.0, E_MAX=10.0)])
    with pytest.raises(InputError, match=r"2 \(HARD 4-10 keV\)"):
        load(several)
    assert (load(several, band=2).value[0], load(several, band=2).reading.band) == (7.5, "4-10 keV")
    assert load(ogip(other, HDUCLAS2="BKG", more=[extension(curve)])).value[0] == 1.5
    assert load(ogip({"CHANNEL": [1], "E_MIN": [2]}, name="EBOUNDS", more=[extension(curve, name="")])).value[0] == 1.5
