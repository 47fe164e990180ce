"""Every speed target, each as a ratio of two things timed in this run. Use an idle Linux machine with two cores.

python benchmarks/speed.py [law] [gradient] [sampler] [command] [cores] [scaling]
                           [timing] [timing_compare] [timing_cold] [timing_length] [timing_spread]
"""

import os
import sys
import tempfile
from pathlib import Path

from sfxt_infer.runtime.threads import own_process

if __name__ == "__main__":
    own_process()  # before NumPy loads

    from speed_commands import command, scaling
    from speed_cores import cores
    from speed_kernels import gradient, law, sampler
    from speed_timing import timing, timing_cold, timing_compare, timing_length, timing_spread

    timed = timing, timing_cold, timing_compare, timing_length, timing_spread
    parts = {part.__name__: part for part in (law, gradient, sampler, command, cores, scaling, *timed)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {unknown.pop()!r}. Choose from: {', '.join(parts)}.")
    print("| Measure | Target | Ratio | Behind it |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SFXT_INFER_CACHE"] = str(Path(folder, "cache"))
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))
