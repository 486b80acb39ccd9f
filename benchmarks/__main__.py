"""Measure switching-pymc against data augmentation and a plain PyTensor graph, as Markdown."""

import argparse
import os
import platform
import time
import warnings
from importlib.metadata import version
from pathlib import Path

SECTIONS = ("targets", "families", "hard_trials", "compilation")
_LIBRARIES = ("switching-pymc", "pymc", "pytensor", "nutpie", "numba", "numpy")


def parse(arguments: list[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument(
        "--data",
        default=os.environ.get("SWITCHING_PYMC_DATA"),
        help="Concorde's immdef.rda or immdef.csv, or its folder; by default SWITCHING_PYMC_DATA, "
        "and failing that the bundled trial stands in",
    )
    parser.add_argument("--quick", action="store_true", help="short runs, to check the harness")
    options = parser.parse_args(arguments)
    for section in set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {section!r}; choose from {', '.join(SECTIONS)}")
    if options.data and not Path(options.data).exists():
        parser.error(f"{options.data} does not exist; correct --data or SWITCHING_PYMC_DATA")
    options.data = str(Path(options.data).resolve()) if options.data else None
    return options


def hardware() -> str:
    processor = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        models = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        processor = models[0].partition(":")[2].strip() if models else processor
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    return (
        f"{processor}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()} "
        f"{platform.machine()}; load {os.getloadavg()[0]:.1f} at the start. "
        f"Python {platform.python_version()}, {libraries}."
    )


def main() -> None:
    options, start = parse(), time.perf_counter()
    # Idle BLAS threads spin, which would be charged as processor time. Set before NumPy loads.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    # It concerns PyTensor's C backend. The graphs that are timed run on Numba, with SciPy's BLAS.
    warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
    from . import compilation, families, hard_trials, jobs, measures, targets

    print(f"# Benchmarks\n\n{hardware()}", flush=True)
    if not options.data:
        print("\nThe Concorde data were not given (--data): the bundled trial stands in for them.")
    if options.quick:
        print("\n**Quick mode: runs are too short for their figures and verdicts to be quoted.**")
    sections = {
        "targets": lambda: targets.measure(options.data, options.quick),
        "families": lambda: families.measure(options.data, options.quick),
        "hard_trials": lambda: hard_trials.measure(options.quick),
        "compilation": lambda: compilation.measure(options.data, options.quick),
    }
    for section in options.sections or SECTIONS:
        sections[section]()
    print(
        f"\nThis command took {time.perf_counter() - start:.0f} s of wall time and "
        f"{measures.processor_time():.0f} s of processor time; its own process peaked at "
        f"{jobs.peak_megabytes():,.0f} MB."
    )


if __name__ == "__main__":
    main()
