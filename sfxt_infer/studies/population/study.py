"""``population``: does σ, or ζ, separate the classes of a batch?"""

import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from sfxt_infer.aliases import Fields
from sfxt_infer.findings import caution
from sfxt_infer.output.folders import Layout, check_folder, write_folder
from sfxt_infer.sampling.target import Progress
from sfxt_infer.studies import batch_summary
from sfxt_infer.studies.population import figure, verdict
from sfxt_infer.studies.population.classes import CONTRASTS, Contrast, SourceClass
from sfxt_infer.studies.population.members import read_members

_LAYOUT = Layout("population.json", keys=("format_version", "classes", "contrasts", "verdict"))


def summarise(everyone: Sequence[SourceClass], left_out: Mapping[str, str]) -> Fields:
    classes = [kind for kind in everyone if kind.members]
    summaries = {kind.name: kind.summary() for kind in classes}
    pairs, contrasts, answers = [], [], []
    for first, second in itertools.combinations(classes, 2):
        pair: Fields = {"classes": [first.name, second.name]}
        for name, key in CONTRASTS.items():
            contrasts.append(contrast := Contrast(first, second, name))
            pair[key] = contrast.summary()
            answers.append(verdict.answer(contrast, pair[key]))
        pairs.append(pair)
    wording = "{kind} has no source that can be used."
    findings = [
        *(each for contrast in contrasts for each in verdict.of_contrast(contrast)),
        *(each for kind in classes for each in verdict.of_class(kind, summaries[kind.name])),
        *verdict.of_sample(classes, contrasts, left_out),
        *(caution("empty_class", wording, kind=kind.name) for kind in everyone if not kind.members),
    ]
    return {
        "format_version": 1,
        "verdict": verdict.verdict(answers, findings),
        **batch_summary.as_records(findings),
        "classes": summaries,
        "contrasts": pairs,
        "sources": [
            {"name": name, "class": kind.name, "effective_draws": draws}
            for kind in classes
            for name, draws in kind.effective_draws.items()
        ],
        "left_out": dict(left_out),
    }


def population(folder: str | os.PathLike[str], *, progress: Progress | None = None) -> Fields:
    """Compare the classes of a ``batch``, from the fits saved in its ``folder``. Nothing is fitted again.

    Parameters
    ----------
    folder
        The output folder of a batch. population.json and a figure are written there.

    Returns
    -------
    dict
        The content of population.json: each class's typical σ, ζ and ρ with their spreads, which have no unit; the
        contrast of each pair of classes; and a verdict, with what it rests on.

    Examples
    --------
    >>> fits = sx.batch("data/catalogue.toml", "sources", ess=400, jobs=1)
    >>> list(sx.population("sources")["classes"])
    ['SFXT', 'persistent']
    """
    folder, progress = Path(folder), progress or (lambda *_: None)
    members, left_out = read_members(folder, progress)
    check_folder(folder, _LAYOUT, overwrite=True)
    progress("Fitting the classes", None)
    classes = [SourceClass(name, each) for name, each in members.items()]
    summary = summarise(classes, left_out)
    figures = figure.draw([kind for kind in classes if kind.members], summary, "population.png", "population.pdf")
    write_folder(folder, _LAYOUT, {_LAYOUT.marker: summary, **figures}, overwrite=True)
    return summary
