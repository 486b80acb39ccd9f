"""What each sampler spends before its first draw."""

from . import jobs
from .samplers import AUGMENTATION, OURS, PLAIN
from .tables import header, heading, number, row


def measure(path: str | None, quick: bool) -> None:
    heading(
        "Compilation",
        f"Processor seconds in a new process at kappa {jobs.KAPPA}, imports left out. Cold is with "
        f"empty cache folders, cached is the next process. For {OURS} it is the time to build the "
        "model and fit 20 draws, and the result serves every kappa and any covariates."
        + " Quick mode uses the usual caches only."
        * quick,
    )
    header("Sampler", "Cold", "Cached", "Peak memory, MB")
    for sampler, job in [
        (OURS, "refits"),
        (AUGMENTATION, "compile_augmentation"),
        (PLAIN, "compile_plain_graph"),
    ]:
        processes = [jobs.run(job, path)] if quick else jobs.cold_then_cached(job, path)
        seconds = [p.result["first"]["seconds"] if job == "refits" else p.result for p in processes]
        peak = max(process.megabytes for process in processes)
        row(sampler, *[""] * quick, *map(number, seconds), number(peak))
