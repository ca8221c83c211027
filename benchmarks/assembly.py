"""What the hot loop of each built-in model compiles to, on AVX2 and on AVX-512. The code is read, never run."""

import json
import os
import re
import subprocess
import sys
import time

TARGETS = {"haswell": ("+avx2,+fma", "ymm"), "skylake-avx512": ("+avx2,+fma,+avx512f,+avx512dq,+avx512vl", "zmm")}


def _count(register):
    from sweep.kernel import cache
    from sweep.kernel.scheme import Scheme
    from sweep.kernel.source import generate
    from sweep.model.grid import GridFile
    from sweep.model.model import built_in_models

    for name in built_in_models():
        grid = GridFile(f'model = "{name}"', name, name, single=True)
        code = cache.load(generate(Scheme(grid.process)).text).steps._library.get_asm_str()
        code = code.split(".Lfunc_end0")[0]
        arithmetic = re.findall(r"^\tv(fn?m(?:add|sub)\d+|mul|add|sub|div)([sp])d\t(.*)", code, re.MULTILINE)
        wide = [kind for kind, form, operands in arithmetic if form == "p" and register in operands]
        multiplies = sum(kind.startswith(("f", "mul")) for kind in wide)
        yield name, {"multiplies": multiplies, "packed": len(wide) / len(arithmetic)}


def counts():
    """For each model and target: full-width multiplies for 16 lanes, and their kind's share of all arithmetic."""
    found = []
    for cpu, (features, register) in TARGETS.items():
        target = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features, "SWEEP_CACHE": os.devnull}
        found.append(
            json.loads(subprocess.check_output([sys.executable, "-m", __name__, register], env=os.environ | target))
        )
    return {name: [each[name] for each in found] for name in found[0]}


def nanoseconds_per_multiply():
    """The throughput of independent fused multiply-adds of four doubles."""
    import numpy as np
    from numba import njit

    from sweep.kernel.lanes import address, load, store

    @njit
    def three(data, count):
        a, b, c = load(address(data), 0), load(address(data), 1), load(address(data), 2)
        for _ in range(count):
            a, b, c = a * 0.5 + 0.25, b * 0.5 + 0.25, c * 0.5 + 0.25
        store(address(data), 0, a + b + c)

    @njit
    def five(data, count):
        a, b, c = load(address(data), 0), load(address(data), 1), load(address(data), 2)
        d, e = load(address(data), 3), load(address(data), 4)
        for _ in range(count):
            a, b, c, d, e = a * 0.5 + 0.25, b * 0.5 + 0.25, c * 0.5 + 0.25, d * 0.5 + 0.25, e * 0.5 + 0.25
        store(address(data), 0, a + b + c + d + e)

    times = []
    for spin, rows in [(three, 3), (five, 5)] * 5:  # three fill AVX2's registers, and AVX-512 needs more in flight
        began = time.perf_counter()
        spin(np.ones(80), 10**7)
        times.append((time.perf_counter() - began) / (4 * rows * 10**7))
    return min(times) * 1e9


if __name__ == "__main__":
    print(json.dumps(dict(_count(sys.argv[1]))))
