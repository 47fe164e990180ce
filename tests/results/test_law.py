"""``Result.law``."""

import dataclasses

import numpy as np
import pytest

import sfxt_infer as sx


def test_each_entry_is_the_law_of_one_draw(example):
    median = example.idata["posterior"]["median"].values.ravel()
    assert example.law.batch_shape == median.shape
    assert np.asarray(example.law.sf(median)) == pytest.approx(0.5, abs=1e-4)


def test_what_was_fixed_is_filled_in(root):
    contents = sx.load(root / "tests/released/format_1/histogram")._fit
    tree, record = contents.tree.copy(), contents.record
    tree["posterior"] = tree["posterior"].to_dataset().drop_vars("sigma")
    fixed = record["parameters"] | {"sigma": dict.fromkeys(("q05", "q50", "q95"), 2.0)}
    law = sx.Result(dataclasses.replace(contents, tree=tree, saved=record | {"parameters": fixed})).law
    rho, scale = (tree["posterior"][name].values.ravel() for name in ("rho", "scale"))
    assert np.asarray(law.mean) == pytest.approx(rho * scale * np.exp(2.0))
