import functools
import operator
import os
import time

import pytest

from sfxt_infer.studies import executors


def test_a_worker_that_dies_costs_only_its_own_task(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "_load", int)  # these workers need no JAX
    once = (
        f"import os; os.path.exists({str(tmp_path / 'died')!r}) or os._exit(os.mkdir({str(tmp_path / 'died')!r}) or 9)"
    )
    tasks = [
        functools.partial(os._exit, 9),
        functools.partial(exec, once),
        *(functools.partial(abs, -n) for n in (2, 3)),
    ]
    outcomes = dict(executors.completed(operator.call, tasks, None))
    assert "died twice" in str(outcomes.pop(0))
    assert outcomes == {1: None, 2: 2, 3: 3}


def test_giving_up_stops_the_tasks_that_are_running(monkeypatch):
    monkeypatch.setattr(executors, "_load", int)
    with pytest.raises(KeyboardInterrupt), executors.local_pool(1) as pool:
        assert pool.submit(abs, -1).result() == 1
        endless = pool.submit(time.sleep, 600)
        raise KeyboardInterrupt
    assert endless.cancelled() or endless.exception()
