"""``sfxt-infer simulate``."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sfxt_infer.aliases import Fields, Numeric
from sfxt_infer.cli import options
from sfxt_infer.cli.options import data_or_study, with_reader_options
from sfxt_infer.errors import InputError

if TYPE_CHECKING:
    from astropy.units import Quantity

    from sfxt_infer.theory.shot_noise import ShotNoise


def _number(placeholder: str, text: str) -> object:
    return typer.Option(metavar=placeholder, help=text)


def _one_of(given: dict[str, float | None], needed: bool) -> tuple[str, float]:
    chosen = [(name, value) for name, value in given.items() if value is not None]
    if len(chosen) > 1 or (needed and not chosen):
        raise InputError(f"Give {'exactly' if needed else 'at most'} one of {', '.join(given)}.")
    if chosen and not 0 < chosen[0][1] < float("inf"):
        raise InputError(f"{chosen[0][0]} must be positive, not {chosen[0][1]}.")
    return chosen[0] if chosen else ("", 0.0)


def _histogram_edges(law: "ShotNoise", edges: str | None, unit: str) -> "Quantity":
    """Return the edges: by default 0, and four bins a decade from the law's 2% to its 99.9% point."""
    import astropy.units
    import numpy as np

    if edges:
        return astropy.units.Quantity(options.numbers(edges, "--edges"), unit)
    low, high = np.log10(np.maximum(law.icdf(np.array([0.02, 0.999])), 1e-300))
    if not low < high < 300:
        raise InputError("This law is too extreme for its bins to be chosen. Give --edges.")
    step = 0.25 if high - low > 2 else (high - low) / 10
    inner = 10 ** (step * np.arange(np.floor(max(low, high - 10) / step), np.ceil(high / step) + 1))
    return astropy.units.Quantity([0, *(float(f"{edge:.4g}") for edge in inner)], unit)


def _write_study(tables: list[Fields], out: Path, comments: list[str]) -> None:
    """Write a joint fit's file, with each set's data beside it under a name that no file has yet."""
    from sfxt_infer.io.config.study_file import write_study
    from sfxt_infer.io.formats.saved import saved_text
    from sfxt_infer.output.files import write_file

    if out.suffix.lower() != ".toml":
        raise InputError("--like is the file of a joint fit, so --out must be a .toml file too.")
    paths = (path for number in itertools.count(1) if not (path := out.with_name(f"{out.stem}_{number}.ecsv")).exists())
    named = []
    for table, path in zip(tables, paths, strict=False):
        write_file(path, saved_text(table["path"]), mark="")
        named.append(table | {"path": path.name})
    write_file(out, "".join(f"# {line}\n" for line in comments) + write_study(named), mark=comments[0])


@with_reader_options
def simulate(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    rho: Annotated[float, _number("X", "Clumps per decay time.")],
    reader: Fields,
    effects: Fields,
    clumps: Annotated[str, _number("LAW", "lognormal, exponential, power_law or dirac.")] = "lognormal",
    clump_table: options.ClumpTable = None,
    sigma: Annotated[float | None, _number("X", "Width of log-normal clump masses.")] = None,
    index: Annotated[float | None, _number("X", "Slope of power-law clump masses.")] = None,
    ratio: Annotated[float | None, _number("X", "Largest over smallest power-law clump mass.")] = None,
    scale: Annotated[float | None, _number("X", "Peak from a clump of mass m0, in the data's unit.")] = None,
    median: Annotated[float | None, _number("X", "The law's median, in the data's unit.")] = None,
    m0_over_tau: Annotated[float | None, _number("G/S", "The clump mass scale over the decay time.")] = None,
    barrier: Annotated[float | None, _number("X", "The propeller barrier, in the data's unit.")] = None,
    mdot_omega: Annotated[float | None, _number("G/S", "The propeller barrier, as an accretion rate.")] = None,
    edges: Annotated[str | None, _number("A,B,C", "Histogram edges. Start at 0 to count non-detections.")] = None,
    tau: Annotated[float | None, _number("S", "The decay time. It makes the output a light curve.")] = None,
    bins: Annotated[int, typer.Option(metavar="N", min=1, help="Light-curve bins in each snapshot.")] = 1000,
    bin_width: Annotated[float, typer.Option(metavar="S", min=1e-6, help="Length of a light-curve bin.")] = 100.0,
    snapshots: Annotated[int, typer.Option(metavar="N", min=1, help="Number of snapshots.")] = 1,
    cadence: Annotated[float, _number("S", "From the start of one snapshot to the next.")] = 86400.0,
    background: Annotated[float, _number("CT/S", "Background count rate.")] = 0.0,
    like: Annotated[Path | None, _number("FILE", "Copy this file's bins, or its sampling and noise.")] = None,
    source: options.SourceFile = None,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Make synthetic data, clump by clump: a histogram of --samples snapshots (1000 by default), or a light curve.

    A histogram is in erg/s and a light curve in ct/s, unless --unit or --like says otherwise.
    """
    import numpy as np

    from sfxt_infer import api
    from sfxt_infer.data.simulation import MOST_ROWS, Process, blaming_the_input
    from sfxt_infer.data.units import canonical
    from sfxt_infer.io.clump_table import read_clump_table
    from sfxt_infer.io.config.source_file import read_source
    from sfxt_infer.likelihood.families import SHOT_NOISE
    from sfxt_infer.model.conversion import accretion_rate_per_unit, missing_for_luminosity
    from sfxt_infer.model.model import CLUMP_LAWS
    from sfxt_infer.model.source import Source
    from sfxt_infer.output.files import check_file
    from sfxt_infer.output.writer import write_plain
    from sfxt_infer.studies.simulate import simulate as synthetic
    from sfxt_infer.theory.dirac import DiracClumps
    from sfxt_infer.theory.shot_noise import ShotNoise

    check_file(out)
    if out.exists() and not overwrite:
        raise InputError(f"{out} already exists. Choose another --out, or pass --overwrite.")
    shape = {name: value for name, value in (("sigma", sigma), ("index", index), ("ratio", ratio)) if value is not None}
    shapes = {name: law.shapes for name, law in CLUMP_LAWS.items()} | {"dirac": ()}
    if clump_table and (shape or clumps != "lognormal"):
        raise InputError("--clump-table is the whole law of masses. Leave out --clumps, --sigma, --index and --ratio.")
    tabulated = read_clump_table(clump_table) if clump_table else None
    if tabulated:
        clumps = "tabulated"
    elif clumps not in shapes or set(shape) != set(shapes[clumps]):
        wanted = "; ".join(f"{law}{''.join(f' --{name}' for name in names)}" for law, names in shapes.items())
        raise InputError(f"Give --clumps with its own shape and no other: {wanted}.")

    sampling: Fields = {}
    if like is not None:
        sampling = {"like": (template := data_or_study([like], reader)), "tau": tau, "samples": reader.get("samples")}
        unit = api.state_problem(template).data.unit
    elif set(reader) - ({"samples", "unit"} if tau is None else set()) or (edges and tau is not None):
        raise InputError("--samples, --unit and --edges are for a histogram, and the other reading options for --like.")
    elif tau is not None:
        if bins * snapshots > MOST_ROWS or (snapshots > 1 and cadence < bins * bin_width):
            raise InputError(
                f"Snapshots must not overlap (--cadence), and there can be at most {MOST_ROWS:,} bins in all."
            )
        time = (cadence * np.arange(snapshots)[:, None] + bin_width * (np.arange(bins) + 0.5)).ravel()
        sampling, unit = {"time": time, "exposure": bin_width, "tau": tau}, "ct/s"
    else:
        factor, unit = canonical(reader.get("unit", "erg/s"))
        if factor != 1:
            raise InputError(f"Give --unit as {unit}, and the numbers in that unit.")

    known = read_source(source) if source else Source()
    rate: Numeric = accretion_rate_per_unit(unit, {name: prior.centre for name, prior in known.with_defaults().items()})
    if rate is None and (m0_over_tau or mdot_omega):
        raise InputError(missing_for_luminosity(unit, known))
    located, level = _one_of({"--scale": scale, "--median": median, "--m0-over-tau": m0_over_tau}, needed=True)
    cut_by, cut = _one_of({"--barrier": barrier, "--mdot-omega": mdot_omega}, needed=False)
    with blaming_the_input():
        law = ShotNoise(rho, tabulated or (DiracClumps() if clumps == "dirac" else SHOT_NOISE[clumps].clumps(shape)))
    Process(rho, law.clumps, 1.0)  # refuses an extreme law before its quantiles are sought
    per_scale = float(law.icdf(0.5)) if located == "--median" else rate if located == "--m0-over-tau" else 1.0
    if not (per_scale > 0 and 0 < level / per_scale < np.inf):
        raise InputError(f"With this law, {located} puts the scale beyond floating point. Give --scale.")
    law, cut = ShotNoise(rho, law.clumps, level / per_scale), cut / rate if cut_by == "--mdot-omega" else cut
    if not sampling:
        sampling = {"edges": _histogram_edges(law, edges, unit), "samples": reader.get("samples", 1000)}

    data = synthetic(law, barrier=cut, background=background, source=source, seed=seed, **sampling, **effects)
    truth = {
        "rho": rho,
        **shape,
        "scale": float(law.scale),
        "barrier": cut,
        "tau": tau,
        "background": background,
        **effects,
    }
    stated = ", ".join(f"{name} = {value:.6g}" for name, value in truth.items() if value)
    comments = [
        "SYNTHETIC data from sfxt-infer simulate, not an observation.",
        f"Truth: {clumps} clumps, {stated}; seed {seed}.",
    ]
    if isinstance(data, list):
        _write_study(data, out, comments)
    else:
        write_plain(data, out, comments)
    print(f"Wrote synthetic data to {out}: {[each['path'] for each in data] if isinstance(data, list) else data!r}")
