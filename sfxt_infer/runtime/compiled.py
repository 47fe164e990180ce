"""``jax.jit`` with a disk cache that skips tracing as well as compiling.

JAX's own cache is keyed by the traced program, and tracing NUTS takes longer than a fit. This one is keyed
by the package's source, the versions, the processor and the arguments' structure. An entry is written
whole and carries a checksum, so a cache that is damaged, read-only or shared costs only time.
"""

import contextlib
import functools
import gc
import hashlib
import inspect
import os
import pickle
import platform
import re
import threading
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
import numpyro
from jax.stages import Compiled
from jax.tree_util import PyTreeDef

from sfxt_infer.runtime.source_digest import TRACED, source_digest
from sfxt_infer.runtime.threads import COMPILING

_MOST_ENTRIES = 300
# Linux aborts a process at 65,530 memory mappings, and each shape of fit adds about a thousand.
_MOST_MAPPINGS = 30_000
_LOADED: dict[object, Compiled] = {}
# They halve the time to compile, and keep a small product on one core so that chains can use the others.
_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_prefer_vector_width": 512,
}


@functools.cache
def _environment() -> bytes:
    """All that decides the compiled code besides the arguments. A cluster's home folder serves many processors."""
    settings = [library.__version__ for library in (jax, jaxlib, numpyro, np)]
    settings += [platform.python_version(), platform.machine(), jax.devices()[0].device_kind]
    settings += [os.environ.get("XLA_FLAGS", "")]
    with contextlib.suppress(OSError):
        settings += re.findall(r"(?m)^(?:flags|Features).*$", Path("/proc/cpuinfo").read_text())[:1]
    return hashlib.sha256(repr(settings).encode() + source_digest(TRACED)).digest()


@functools.cache
def compiler_options() -> dict[str, Any]:
    """XLA renames its options from time to time, so use only those that it still takes."""
    trial, usable = jax.jit(lambda: 0).lower(), {}
    for name, value in _OPTIONS.items():
        with contextlib.suppress(Exception):
            trial.compile({name: value})
            usable[name] = value
    return usable


def _entry(key: str) -> Path | None:
    """SFXT_INFER_CACHE chooses the folder, and turns the cache off if it is empty."""
    folder = os.environ.get("SFXT_INFER_CACHE")
    if folder is None:
        with contextlib.suppress(RuntimeError):  # no home folder
            folder = str(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "sfxt-infer"))
    return (
        Path(folder, hashlib.sha256(_environment() + key.encode()).hexdigest()[:32] + ".compiled") if folder else None
    )


def _read(path: Path) -> Compiled | None:
    """None if the entry is absent or unusable. It is code, so only the user's own is run."""
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        if not hasattr(os, "getuid") or path.stat().st_uid == os.getuid():
            code, inputs, outputs = pickle.loads(zlib.decompress(path.read_bytes()))
            return deserialize_and_load(code, inputs, outputs, execution_devices=jax.devices()[:1])
    return None


def _write(path: Path, executable: Compiled) -> None:
    scratch = path.with_suffix(f".{uuid.uuid4().hex[:8]}.compiled")
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        scratch.write_bytes(zlib.compress(pickle.dumps(serialize(executable)), 1))
        scratch.replace(path)
        for old in sorted(path.parent.glob("*.compiled"), key=lambda entry: entry.stat().st_mtime)[:-_MOST_ENTRIES]:
            old.unlink()


def make_room() -> None:
    """Forget the code in memory, if there is dangerously much. What is needed again comes back from the disk."""
    with contextlib.suppress(OSError):
        if Path("/proc/self/maps").read_bytes().count(b"\n") > _MOST_MAPPINGS:
            _LOADED.clear()
            jax.clear_caches()
            gc.collect()


class compiled:
    """A function of pytrees of arrays, compiled once for each structure. It cannot be traced in turn."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._locks: dict[object, threading.Lock] = {}

    def executable(self, *arguments: object) -> Compiled:
        """For arguments of this structure: a function of their leaves, which saves time in a tight loop."""
        leaves, structure = jax.tree.flatten(arguments)
        shapes = tuple((np.shape(leaf), getattr(leaf, "dtype", type(leaf))) for leaf in leaves)
        # With float64 off, the same arguments are traced in single precision. It can change within a process.
        key = structure, shapes, jax.config.read("jax_enable_x64")
        with self._locks.setdefault(key, threading.Lock()):
            if (executable := _LOADED.get((self, key))) is None:
                make_room()
                path = _entry(f"{self._function.__qualname__} {key} {inspect.getsource(self._function)}")
                executable = _LOADED[self, key] = (path and _read(path)) or self._compile(structure, leaves, path)
        return executable

    def _compile(self, structure: PyTreeDef, leaves: list[object], path: Path | None) -> Compiled:
        flat = jax.jit(lambda *leaves: self._function(*structure.unflatten(leaves)))
        COMPILING.add(threading.get_ident())
        try:
            executable = flat.lower(*leaves).compile(compiler_options())
        finally:
            COMPILING.discard(threading.get_ident())
        if path:
            _write(path, executable)
        return executable

    def __call__(self, *arguments: object) -> Any:
        return self.executable(*arguments)(*jax.tree.leaves(arguments))
