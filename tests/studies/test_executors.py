import functools
import operator
import os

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
