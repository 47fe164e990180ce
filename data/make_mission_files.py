"""Makes the synthetic files that imitate a mission's products, for the tutorials. Run it from this folder."""

import numpy as np
from astropy.io import fits
from astropy.table import Table

import sfxt_infer as sx

NOTICE = "SYNTHETIC data from sfxt-infer, not an observation."


def law(rho: float, sigma: float, median: float) -> sx.ShotNoise:
    clumps = sx.LogNormalClumps(sigma)
    return sx.ShotNoise(rho, clumps, median / float(sx.ShotNoise(rho, clumps).icdf(0.5)))


def swift_monitoring(rng: np.random.Generator, rows: int = 360, background: float = 0.001, area: float = 0.1) -> None:
    """Snapshots in the layout of the UK Swift Science Data Centre. ``area`` is the source's over the background's."""
    time, exposure = 43200 * (np.arange(rows) + rng.uniform(0.1, 0.9, rows)), rng.uniform(600, 1200, rows).round()
    effects = {"rate_amplitude": 0.5, "level_amplitude": 0.2, "wander_width": 0.6, "wander_time": 20 * 86400}
    sampling = {"time": time, "exposure": exposure, "source": {"orbital_period": "8.9 d"}}
    counts = sx.simulate(law(6, 1.5, 0.15), tau=1000, background=background, seed=9, **sampling, **effects).counts
    measured = rng.poisson(background * exposure / area)
    net, error = counts - area * measured, np.sqrt(counts + area**2 * measured)
    columns = {
        "!MJD": 58000 + time / 86400,
        "T_+ve": exposure / 172800,
        "T_-ve": -exposure / 172800,
        "Rate": net / exposure,
        "Ratepos": error / exposure,
        "Rateneg": -error / exposure,
        "BGrate": area * measured / exposure,
        "BGerr": area * np.sqrt(measured) / exposure,
        "CorrFact": np.ones(rows),
        "CtsInSrc": counts,
        "BGInSrc": area * measured,
        "Exposure": exposure,
    }
    truth = "rho = 6, sigma = 1.5, median = 0.15, tau = 1000, period = 8.9 d, " + ", ".join(
        f"{name} = {value}" for name, value in effects.items()
    )
    header = f"! {NOTICE}\n! Truth: {truth}.\nREAD TERR 1 2\n! PC data\n" + "\t".join(columns)
    table = np.column_stack(list(columns.values()))
    np.savetxt("synthetic_swift.qdp", table, ["%.6f"] * 3 + ["%.6g"] * 9, "\t", header=header, comments="")


def pn_stare(rng: np.random.Generator, length: float = 60_000, background: float = 0.004, area: float = 0.25) -> None:
    """The events of a source region and of a background region, as EPIC-pn's would be once they are filtered."""
    start = np.arange(0, length, 10.0)
    curve = sx.simulate(law(5, 2, 0.15), time=start + 5, exposure=10, tau=1000, background=background, seed=10)
    source = np.repeat(start, curve.counts.astype(int))
    regions = {
        "source": source + rng.uniform(0, 10, source.size),
        "background": rng.uniform(0, length, rng.poisson(background * length / area)),
    }
    for name, time in regions.items():
        energy = np.clip(rng.lognormal(8, 0.5, time.size), 500, 9999).astype("i2")
        events = Table({"TIME": np.sort(time).round(1), "PI": energy}, units={"TIME": "s", "PI": "eV"})
        events.meta.update(EXTNAME="EVENTS", TELESCOP="XMM", INSTRUME="EPN", MJDREF=50814.0, OBJECT="Synthetic")
        events.meta["comments"] = [NOTICE, "Truth: rho = 5, sigma = 2, median = 0.15, tau = 1000."]
        good = Table({"START": [0.0], "STOP": [float(length)]}, meta={"EXTNAME": "STDGTI04"})
        whole = fits.HDUList([fits.PrimaryHDU(), fits.table_to_hdu(events), fits.table_to_hdu(good)])
        whole.writeto(f"synthetic_pn_{name}.evt.gz", overwrite=True)


if __name__ == "__main__":
    swift_monitoring(np.random.default_rng(9))
    pn_stare(np.random.default_rng(10))
