"""The cores that a fit may use, and the settings of a process that is ours alone."""

import os


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def own_process() -> None:
    """For the command line, before NumPy loads. A program that imports the package keeps its own settings."""
    # The matrices are small, so threads within a product only take cores from the other chains.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    os.environ.setdefault("JAX_PLATFORMS", "cpu")
