"""Results to show: the shared example and saved folders, with parts of them replaced."""

import dataclasses
import functools

import pytest
from matplotlib import pyplot

import sfxt_infer as sx
from sfxt_infer.io.config.source_file import read_source
from sfxt_infer.results.derived.of_saved import with_spectrum


@pytest.fixture(scope="session")
def saved(root):
    return functools.cache(lambda name: with_spectrum(sx.load(root / "tests/released/format_1" / name)._fit))


@pytest.fixture(scope="session")
def changed():
    def change(contents, source=None, curve=None, found=None, **entries):
        """``curve`` has fields of the light curve, ``found`` is (code, level, text)s, and the rest go in the record."""
        if found is not None:
            entries["findings"] = [{"code": c, "level": level, "text": t, "values": {}} for c, level, t in found]
            entries["alerts"] = [text for _, level, text in found if level == "alert"]
        return dataclasses.replace(
            contents,
            saved=contents.record | entries,
            source=contents.source if source is None else read_source(source),
            data=contents.data if curve is None else dataclasses.replace(contents.data, **curve),
        )

    return change


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")
