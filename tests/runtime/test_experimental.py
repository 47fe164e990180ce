"""JAX may drop anything in ``jax.experimental``. That must cost only speed."""

import sys

import jax.experimental
import jax.numpy as jnp
import numpy as np

from sfxt_infer.runtime.compiled import compiled
from sfxt_infer.runtime.loops import fused_loop


def test_a_compiled_loop_runs_without_them(tmp_path, monkeypatch):
    def powers(x, count):
        return fused_loop(count, lambda _, value: value * x, jnp.ones(3))

    monkeypatch.setenv("SFXT_INFER_CACHE", str(tmp_path))
    arguments = np.arange(3.0), np.array(4)
    assert compiled(powers)(*arguments).tolist() == [0, 1, 16]
    assert len(list(tmp_path.glob("*.compiled"))) == 1
    for name in ("serialize_executable", "xla_metadata"):
        monkeypatch.setitem(sys.modules, f"jax.experimental.{name}", None)
        monkeypatch.delattr(jax.experimental, name)
    assert compiled(powers)(*arguments).tolist() == [0, 1, 16]


def test_only_the_runtime_imports_them(root):
    users = [path for path in (root / "sfxt_infer").rglob("*.py") if "jax.experimental" in path.read_text("utf-8")]
    assert {path.parent.name for path in users} == {"runtime"}
