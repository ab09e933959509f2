"""The tables of `scripts/bench jobs`."""

from collections.abc import Iterator
from statistics import geometric_mean

from harness import MIB
from job_list import JOBS
from job_run import K, N, Result
from rig import TABLE_HEAD, Row

BUILDS = {"old": "0.2.0", "1": "format 1", "2": "format 2", "rclone": "rclone mount"}
LINKS = {"loopback": "on loopback", "slow": "over 50 ms and 100 Mbit/s"}
CACHE = 256 * MIB

Results = dict[tuple[str, str, str], Result]  # by link, build and job


def describe(result: Result | None) -> str:
    if result is None:
        return ""
    count = "" if result.retrievals is None else f"{result.retrievals:,}; "
    over = "" if result.output else "over "
    return f"{count}{over}{result.down / 1e6:,.1f} MB; {over}{result.seconds:.2f} s"


def job_table(results: Results, link: str) -> Iterator[str]:
    builds = [build for build in BUILDS if any(key[:2] == (link, build) for key in results)]
    yield f"\nRetrievals; download; time, with TLS {LINKS[link]}:\n"
    yield "| job | " + " | ".join(BUILDS[build] for build in builds) + " |"
    yield "|---" * (len(builds) + 1) + "|"
    for name, job in JOBS.items():
        cells = [describe(results.get((link, build, name))) for build in builds]
        if any(cells):
            yield f"| {job.what} | " + " | ".join(cells) + " |"


def pairs(results: Results, link: str, build: str, baseline: str,
          field: str) -> dict[str, tuple[float, float]]:
    return {job: (getattr(results[link, build, job], field),
                  getattr(results[link, baseline, job], field))
            for job in JOBS if {(link, build, job), (link, baseline, job)} <= results.keys()}


def means(figures: dict[str, tuple[float, float]]) -> list[float]:
    return [geometric_mean(column) for column in zip(*figures.values())]


def traffic_rows(results: Results, build: str) -> Iterator[Row]:
    for field, what, unit, scale in (("retrievals", "retrievals", "", 1),
                                     ("down", "download", " MB", 1e6)):
        if figures := pairs(results, "loopback", build, "old", field):
            ours, old = means(figures)
            yield Row(f"{BUILDS[build]}: {what}, mean of {len(figures)} jobs",
                      f"{ours / scale:.1f}{unit}", f"{BUILDS['old']}: {old / scale:.1f}{unit}",
                      ours / old)
    if figures:
        job = max(figures, key=lambda job: figures[job][0] / figures[job][1])
        ours, old = figures[job]
        yield Row(f"{BUILDS[build]}: download, the worst job ({job})", f"{ours / 1e6:.1f} MB",
                  f"{BUILDS['old']}: {old / 1e6:.1f} MB", ours / old)


def bound_rows(results: Results, build: str, sizes: dict[tuple[str, str], int]) -> Iterator[Row]:
    """`sizes` has the bytes of K stores, by build and job."""
    figures = [(result.down, sizes[build, job] * N / (N - K), job)
               for (_, its_build, job), result in results.items()
               if its_build == build and sizes.get((build, job), CACHE + 1) <= CACHE]
    if figures:
        down, whole, job = max(figures, key=lambda figure: figure[0] / figure[1])
        yield Row(f"{BUILDS[build]}: download from a drive that fits the cache, the worst ({job})",
                  f"{down / 1e6:.1f} MB", f"N/(N-K) x the drive: {whole / 1e6:.1f} MB",
                  down / whole, at_most=1.5)


def speed_rows(results: Results, build: str) -> Iterator[Row]:
    for link in LINKS:
        if figures := pairs(results, link, build, "rclone", "seconds"):
            ours, theirs = means(figures)
            yield Row(f"{BUILDS[build]}: speed {LINKS[link]}, mean of {len(figures)} jobs",
                      f"{ours:.2f} s", f"{BUILDS['rclone']}: {theirs:.2f} s", theirs / ours,
                      at_least=3 if (link, build) == ("slow", "2") else None)


def report(results: Results, sizes: dict[tuple[str, str], int]) -> Iterator[str]:
    for link in LINKS:
        if any(key[0] == link for key in results):
            yield from job_table(results, link)
    yield f"\nMeans are geometric.\n\n{TABLE_HEAD}"
    for build in "1", "2":
        for row in (*traffic_rows(results, build), *bound_rows(results, build, sizes),
                    *speed_rows(results, build)):
            yield str(row)
