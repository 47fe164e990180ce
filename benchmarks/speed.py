"""Every speed target, each as a ratio of two things timed in this run. Use an idle Linux machine with two cores.

python benchmarks/speed.py [law] [gradient] [sampler] [command] [cores] [scaling] [timing]
"""

import os
import sys
import tempfile
from pathlib import Path

from sfxt_infer.runtime.threads import own_process

if __name__ == "__main__":
    own_process()  # before NumPy loads

    from speed_commands import command, scaling, timing
    from speed_cores import cores
    from speed_kernels import gradient, law, sampler

    parts = {part.__name__: part for part in (law, gradient, sampler, command, cores, scaling, timing)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {unknown.pop()!r}. Choose from: {', '.join(parts)}.")
    print("| Measure | Target | Ratio | Behind it |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SFXT_INFER_CACHE"] = str(Path(folder, "cache"))
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))
