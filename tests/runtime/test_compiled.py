"""The disk cache of compiled code."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sfxt_infer.runtime.compiled import compiled


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SFXT_INFER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def traced():
    """A function, and a list that grows each time that it is traced."""
    calls = []

    def double(tree):
        calls.append(1)
        return {"twice": 2 * tree["x"]}

    return double, calls


def check(function, size=3):
    assert np.array_equal(function({"x": np.arange(float(size))})["twice"], 2 * np.arange(size))


def test_a_new_process_neither_traces_nor_compiles(cache, traced):
    function, calls = traced
    check(compiled(function))
    check(compiled(function))
    assert len(calls) == 1
    check(compiled(function), size=4)
    assert len(calls) == len(list(cache.iterdir())) == 2


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:200] + b"junk" + b[204:]])
def test_a_damaged_entry_is_replaced(cache, traced, damage):
    function, calls = traced
    check(compiled(function))
    (entry,) = cache.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    check(compiled(function))
    check(compiled(function))
    assert len(calls) == 2


def test_a_cache_that_cannot_be_written_costs_only_time(cache, traced):
    cache.write_text("a file in the folder's place")
    check(compiled(traced[0]))
    assert cache.read_text() == "a file in the folder's place"


def test_writers_at_once_leave_one_whole_entry(cache, traced):
    function, calls = traced
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: check(compiled(function)), range(4)))
    calls.clear()
    check(compiled(function))
    assert not calls
    assert len(list(cache.iterdir())) == 1
