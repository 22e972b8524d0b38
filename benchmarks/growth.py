"""How cost and memory grow with the photons, and whether the inner loops use vector instructions.

python benchmarks/growth.py
"""

import os
import tempfile

# Machine code can be read only from kernels that this process compiled itself.
_cache = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = _cache.name

from speed import BRIGHT, our_job, seconds_each, source  # isort: skip

import re
import subprocess
import sys
from pathlib import Path

from pulserr_validate.recover.periodogram import moment_kernels, peak_shape, photon_pass
from pulserr_validate.simulation.engines import photons, poisson, uniform

KERNELS = (
    uniform._fill,
    photons._place_photons,
    poisson._propose,
    poisson._judge,
    photon_pass._add_tile,
    photon_pass._add_brief_tile,
    moment_kernels.shifted_sums,
    peak_shape._evaluate,
    peak_shape.solve,
)

# The largest cell of the paper's Table 3, in a process that has loaded what a worker has.
LARGEST_CELL = """
import re, distributed, zarr
from pulserr_validate.experiment.cell_plan import plan_cells
from pulserr_validate.experiment.methods import METHODS
from pulserr_validate.suite.loading import load_suite
grid = dict(a=350, b=100, f0=100, T=120_000, phase_bins=[0, 32])
cells = load_suite(dict(name="largest", engine="photons", grid=grid)).grid.cells
for plan in plan_cells(cells, [METHODS["aw"], METHODS["sandwich"]], seed=1):
    assert not plan.run(0, 1)["status"].any()
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def print_growth():
    print("| photons | `cells` | `photons` | for each photon |\n|---|---|---|---|")
    for power in range(4, 10):
        rate = 10**power / BRIGHT.window.span
        case = source(rate, rate / 3)
        cells = f"{best_seconds(case, 'cells') * 1e6:.0f} µs"
        exact = best_seconds(case, "photons")
        print(f"| 1e{power} | {cells} | {exact * 1e3:,.2f} ms | {exact / 10**power * 1e9:.1f} ns |")


def best_seconds(case, engine):
    job = our_job(case, engine, "aw", {})
    return min(seconds_each(job) for _ in range(3))


def print_memory():
    if not Path("/proc/self/status").exists():
        return
    # The first run fills the cache: the compiler's own memory is not the engine's.
    for label in ("compiling too", "kernels cached"):
        kilobytes = int(subprocess.check_output([sys.executable, "-c", LARGEST_CELL]))
        print(f"Peak memory for 42 million photons, {label}: {kilobytes / 1024:.0f} MB")


def print_vector_use():
    print("\n| kernel | arithmetic instructions on vectors |\n|---|---|")
    for kernel in KERNELS:
        code = kernel.inspect_asm(kernel.signatures[0])
        x86 = re.findall(r"v(?:fn?m\w+pd|mulpd|addpd|paddq)\s.*%[yz]mm", code)
        arm = re.findall(r"(?:fmla|fmul|fadd|add)(?:\.2d|\s+v\d+\.2d)", code)
        print(f"| `{kernel.__name__}` | {len(x86) + len(arm)} |")


if __name__ == "__main__":
    print_growth()
    print_vector_use()
    print()
    print_memory()
