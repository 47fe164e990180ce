"""Every figure of a result, a row each. The output folder and the report read this table."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfxt_infer.model.parameters import numbered
from sfxt_infer.report.figures import corner, distribution, light_curve, orbit, spectrum
from sfxt_infer.report.style import COLUMN, journal_figure
from sfxt_infer.results.saved_fit import SavedFit

Section = Literal["answer", "data", "fit", "parameters", "wind", "checks"]
Size = tuple[float, float]  # inches
Mapper = Callable[..., Iterable["Picture"]]


@dataclass(frozen=True)
class Plate:
    name: str  # of its files
    section: Section  # of the report
    draw: Callable[[SavedFit, Figure], object]
    caption: str | Callable[[SavedFit], str]
    applies: Callable[[SavedFit], bool] = lambda fit: True
    size: Size | Callable[[SavedFit], Size] = (COLUMN, 2.9)
    of_data: bool = True  # it shows one data set, and not what all the sets of a fit share


def one_panel(draw: Callable[[SavedFit, Axes], object]) -> Callable[[SavedFit, Figure], object]:
    return lambda fit, figure: draw(fit, figure.subplots())


FIGURES = (
    Plate("spectrum", "answer", spectrum.draw, spectrum.caption, size=spectrum.size, of_data=False),
    Plate("light_curve", "data", light_curve.draw, light_curve.caption, light_curve.applies, light_curve.size),
    Plate(
        "fit",
        "fit",
        one_panel(distribution.draw_fit),
        "The data against data sets that the posterior predicts, through the same noise and selection.",
    ),
    Plate("cumulative", "fit", one_panel(distribution.draw_cumulative), distribution.CUMULATIVE_CAPTION),
    Plate("orbit", "fit", orbit.draw, orbit.caption, orbit.applies, orbit.size),
    Plate("corner", "parameters", corner.draw_corner, corner.CAPTION, corner.applies, corner.size, of_data=False),
)


class Picture(NamedTuple):
    name: str
    section: Section
    caption: str
    wide: bool
    png: bytes
    pdf: bytes


def picture(plate: Plate, fit: SavedFit) -> Picture:
    width, height = plate.size(fit) if callable(plate.size) else plate.size
    files: dict[str, bytes] = {}
    with journal_figure(files, "figure.png", "figure.pdf", width=width, height=height) as figure:
        plate.draw(fit, figure)
    caption = plate.caption(fit) if callable(plate.caption) else plate.caption
    caption = caption if fit.index is None else f"{fit.record['name']}. {caption}"
    return Picture(numbered(plate.name, fit.index or 0), plate.section, caption, width > COLUMN, *files.values())


def pictures(fit: SavedFit, each: Mapper = map) -> list[Picture]:
    """Return every figure that applies. ``each`` is ``map``, or one that shares the figures among processes."""
    shared = [(plate, fit) for plate in FIGURES if not plate.of_data]
    own = [(plate, part) for part in fit.parts for plate in FIGURES if plate.of_data]
    wanted = [(plate, part) for plate, part in shared + own if plate.applies(part)]
    return list(each(lambda pair: picture(*pair), wanted))
