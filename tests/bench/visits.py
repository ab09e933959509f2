"""How well visits hide from a backend, and what that costs, beside release 0.2.0. All are cold, on
(5,3) drives. The guesser has recorded every candidate, and is scored on a second recording."""

import argparse
import ctypes
import os
import shutil
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import mean, median

import guesser
import installs
import releases
from certificates import Certificate
from datasets import Datasets, files_in, made_once
from harness import run
from job_run import K, PORTS
from rig import scratch, some_of
from slow_link import ROUND_TRIP
from visit_list import KINDS
from visit_run import (Served, Visit, fetch_packages, in_processes, read_over_poor_link,
                       record_twice, serving)

ROWS = {"installs": None, "apt": "mirror", **{name: kind.tree for name, kind in KINDS.items()},
        "small-file": "handbook"}  # with their trees
BUILDS = ("new", "old")
SMALL_FILE, SMALL_FILE_RUNS = 40_000, 5
CLONE_NEWNET = 0x40000000


@dataclass
class Line:
    what: str
    new: str
    old: str = ""
    target: str = ""
    holds: bool | None = None

    def __str__(self) -> str:
        holds = {None: "", True: "yes", False: "**no**"}[self.holds]
        return f"| {self.what} | {self.new} | {self.old} | {self.target} | {holds} |"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("scripts/bench visits", description=__doc__)
    parser.add_argument("--rows", type=some_of(ROWS), default=list(ROWS), metavar="LIST",
                        help=f"some of {','.join(ROWS)}")
    parser.add_argument("--count", type=int, default=100,
                        help="candidates of each kind; the guesses have a target only at 100")
    parser.add_argument("--at-once", type=int, metavar="COUNT",
                        help="visits that overlap; by default 4 to 8, which leaves two cores time")
    parser.add_argument("-o", dest="options", default="",
                        help="options for this build's mount and gateway")
    parser.add_argument("--old", type=Path, metavar="DIR",
                        help="the programs of 0.2.0; by default they are built")
    parser.add_argument("--data", type=Path, metavar="DIR",
                        help="keep packages, trees and drives here, and use those that are there")
    parser.add_argument("--traces", action="store_true",
                        help="show every visit's widths and times, and not only the commonest")
    return parser.parse_args()


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def megabytes(size: float) -> str:
    return f"{size / 1e6:.2f} MB"


def round_trips(visit: Visit) -> int:
    """The last query's own, and as many as had passed since the first."""
    return 1 + round(max(visit.trace.times) / ROUND_TRIP)


class Bench:
    def __init__(self, arguments: argparse.Namespace, home: Path) -> None:
        self.arguments, self.home, self.trees = arguments, home, Datasets(home)
        self.authority = Certificate(home / "visits-authority.pem")
        self.certificate = Certificate(home / "visits-server.pem", self.authority)
        self.releases = {"new": releases.TODAY,
                         "old": releases.Release(arguments.old.resolve()) if arguments.old
                         else releases.build("0.2.0", "RelWithDebInfo")}

    def drive_home(self, build: str, tree: str) -> Path:
        return self.home / "visited" / f"{tree}-{build}"

    def drive(self, build: str, tree: str) -> Path:
        def publish(home: Path) -> None:
            release, file = self.releases[build], home / "bench.drive"
            pairs = [word for i, port in enumerate(PORTS) for word in
                     ("--store", home / f"store{i}", "--backend", f"https://127.0.0.1:{port}")]
            release.cpirfs("init", file, "-k", K, "--ca-file", self.authority.path, *pairs)
            release.cpirfs("publish", file, self.trees[tree], timeout=3600)
        return made_once(self.drive_home(build, tree), publish)

    def serving(self, build: str, row: str, tls: bool = False) -> AbstractContextManager[Served]:
        return serving(self.releases[build], self.drive(build, ROWS[row]),
                       self.arguments.options if build == "new" else "",
                       self.certificate if tls else None)

    def installs(self) -> Iterator[Line]:
        archive = installs.Archive()
        for fields, flag in (installs.NEEDED, " --no-install-recommends"), \
                (installs.RECOMMENDED, ""):
            new, old = installs.replay(archive, fields)
            note(f"apt install{flag}, by (lanes, last section): {sorted(new.groups.items())}")
            yield Line(f"**all {len(new.traces):,} of `apt install{flag} X`, replayed**",
                       "one batch", "`pad=class`, file by file in no order")
            yield Line("alone in their trace", f"{new.alone:.3%}", f"{old.alone:.1%}", "≤ 0.1%",
                       new.alone <= 0.001 < old.alone)
            yield Line("the median hides among", f"{new.median_group:,.0f}",
                       f"{old.median_group:,.0f}", "≥ 3,000", new.median_group >= 3000)
            yield Line("download, for each byte", f"{new.download / new.wanted:.2f}",
                       f"{old.download / old.wanted:.2f}", "≤ 4", new.download <= 4 * new.wanted)

    def apt(self) -> Iterator[Line]:
        visits = []
        for build in BUILDS:
            with self.serving(build, "apt", tls=True) as served:
                visits += in_processes(partial(fetch_packages, served), [build == "new"])
        new, old = visits
        if new.output is None or new.output != old.output:
            raise SystemExit("apt did not fetch the same packages by the method as from a mount")
        yield Line("**apt updates and fetches 10 packages**", "the method", "a mount")
        yield Line("time", f"{new.seconds:.1f} s ({new.seconds / old.seconds:.2f} x)",
                   f"{old.seconds:.1f} s", "≤ 0.7 x", new.seconds <= 0.7 * old.seconds)
        yield Line("download", megabytes(new.down), megabytes(old.down))

    def record(self, build: str, row: str, names: list[str]) -> tuple[float, list[Visit]]:
        """How many are guessed, and all visits."""
        with self.serving(build, row) as served:
            first, second = record_twice(served, row, names,
                                         self.arguments.at_once or KINDS[row].at_once)
        scores = guesser.scores([visit.trace for visit in first], [visit.trace for visit in second])
        common = Counter(str(visit.trace) for visit in first + second)
        note(f"{row}, {build}: {len(common)} rows of widths; guessed by " +
             "; ".join(f"{way}: {score:.1f}" for way, score in scores.items()))
        for widths, count in common.most_common(None if self.arguments.traces else 8):
            note(f"{count:6} x  {widths}")
        for name, visit in zip(2 * names, first + second) if self.arguments.traces else []:
            note(f"  {name}: {visit.trace} at" +
                 "".join(f" {1000 * at:.0f}" for at in visit.trace.times) + " ms")
        return max(scores.values()), first + second

    def guesses(self, row: str) -> Iterator[Line]:
        kind = KINDS[row]
        names = kind.choose(self.trees[kind.tree], self.arguments.count)
        (right, new), (old_right, old) = (self.record(build, row, names) for build in BUILDS)

        def both(summary, field):
            return [summary(map(field, visits)) for visits in (new, old)]

        most = 8 if kind.command else 6
        yield Line(f"**{len(names)} {kind.what}**", "")
        control = "caught" if old_right > most else "not caught"
        yield Line("guessed", f"{right:.1f}", f"{old_right:.1f} ({control})", f"≤ {most} of 100",
                   right <= most if len(names) == 100 else None)
        if kind.command:
            down, old_down = both(mean, lambda visit: visit.down)
            yield Line("mean download", f"{megabytes(down)} ({down / old_down:.2f} x)",
                       megabytes(old_down), "≤ 1.6 x", down <= 1.6 * old_down)
        else:
            down, old_down = both(median, lambda visit: visit.down)
            yield Line("median download", megabytes(down), megabytes(old_down), "≤ 3.5 MB",
                       down <= 3.5e6)
            trips, old_trips = both(median, round_trips)
            yield Line("median round trips", f"{trips:g}", f"{old_trips:g}", "1", trips == 1)
            yield Line("pages that take three queries or fewer", *(
                f"{share:.0%}" for share in both(mean, lambda visit: len(visit.trace.times) <= 3)))
        yield Line("median time", *(f"{seconds:.2f} s"
                                    for seconds in both(median, lambda visit: visit.seconds)))

    def small_file(self) -> Iterator[Line]:
        """A picture, which does not compress."""
        tree = self.trees[ROWS["small-file"]]
        file = min(files_in(tree, ".png"), key=lambda path: abs(path.stat().st_size - SMALL_FILE))
        runs = []
        for build in BUILDS:
            with self.serving(build, "small-file", tls=True) as served:
                runs.append(in_processes(partial(read_over_poor_link, served),
                                         [str(file.relative_to(tree))] * SMALL_FILE_RUNS))
        new, old = ([visit.seconds for visit in visits] for visits in runs)
        aside = [sum(visit.set_aside for visit in visits) for visits in runs]
        yield Line(f"**a file of {file.stat().st_size / 1000:.0f} KB from a mount, over 600 ms and "
                   f"3 Mbit/s, {SMALL_FILE_RUNS} times**", "")
        yield Line("backends set aside", *map(str, aside), "0", aside[0] == 0)
        yield Line("median time (and range)",
                   *(f"{median(times):.3f} s ({min(times):.3f} to {max(times):.3f})"
                     for times in (new, old)),
                   "no later than that range", median(new) <= max(old))
        yield Line("download", *(megabytes(median(visit.down for visit in visits))
                                 for visits in runs))

    def lines(self, row: str) -> list[Line]:
        started = time.monotonic()
        lines = list(self.guesses(row) if row in KINDS else getattr(self, row.replace("-", "_"))())
        note(f"{row} took {time.monotonic() - started:.0f} s")
        return lines


def leave_the_network() -> None:
    """From here on there is only loopback, whatever a page or the browser asks for."""
    if ctypes.CDLL(None, use_errno=True).unshare(CLONE_NEWNET) != 0:
        raise SystemExit(f"cannot make a network namespace: {os.strerror(ctypes.get_errno())}")
    run("ip", "link", "set", "lo", "up")


def main() -> None:
    arguments = parse_arguments()
    with scratch() as temporary:
        home = (arguments.data or temporary).resolve()
        home.mkdir(parents=True, exist_ok=True)
        bench = Bench(arguments, home)
        for tree in {ROWS[row] for row in arguments.rows} - {None}:
            for build in BUILDS:  # anew, since a drive file holds this run's authority
                shutil.rmtree(bench.drive_home(build, tree), ignore_errors=True)
                bench.drive(build, tree)
        leave_the_network()
        print("| visit | this build | 0.2.0 | target | holds |\n|---|---|---|---|---|", flush=True)
        failed = []
        for row in arguments.rows:
            try:
                print(*bench.lines(row), sep="\n", flush=True)
            except (SystemExit, AssertionError) as failure:  # one should not cost the others
                note(f"{row}: {failure}")
                failed.append(row)
        if failed:
            raise SystemExit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
