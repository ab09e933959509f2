"""A share as a front and parts, beside a single backend, on a 3 GiB (5,3) drive."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from cluster import Asker, Nats, Part
from harness import MIB, Backend, Drive, Process
from rig import GIB, TABLE_HEAD, Row, medians, scratch, write_random

RUNS = 61
SMALL, WIDE = 6, 683  # the lanes of 256 KiB and of 32 MiB


def on_cores(process: Process, cores: set[int]) -> None:
    for thread in Path(f"/proc/{process.process.pid}/task").iterdir():
        os.sched_setaffinity(int(thread.name), cores)


class Bench:
    def __init__(self, stack: ExitStack, home: Path) -> None:
        self.stack, self.home, self.count = stack, home, 0
        write_random(home / "source/file", 3 * GIB)
        drive = Drive(home / "drive")
        drive.publish(home / "source")
        for unused in home / "source", *drive.stores[1:]:
            shutil.rmtree(unused)
        self.store, self.asker = drive.stores[0], Asker(drive)
        self.nats = Nats(home).start()
        stack.callback(self.nats.kill)

    def start(self, kind: type[Backend], *arguments: object) -> Backend:
        self.count += 1
        backend = kind(self.store, self.home / f"{self.count}.log", *arguments)
        self.stack.callback(backend.stop)
        backend.start()
        return backend

    def cluster(self, count: int) -> tuple[Backend, list[Backend]]:
        flags = ["--cluster", self.nats.url, "--threads", 1]
        parts = [self.start(Part, index, count, flags) for index in range(count)]
        return self.start(Backend, [*flags, "--parts", count]), parts

    def time_query(self, backend: Backend, query: bytes) -> float:
        started = time.perf_counter()
        status, _ = self.asker.ask(backend.url, "/v1/query", query)
        assert status == 200
        return time.perf_counter() - started

    def speed_rows(self) -> Iterator[Row]:
        cores = sorted(os.sched_getaffinity(0))[:2]
        one, both = (self.start(Backend, ["--threads", threads]) for threads in (1, 2))
        front, parts = self.cluster(2)
        for process, its_cores in ((one, cores[:1]), (both, cores), (front, cores),
                                   (self.nats, cores), (parts[0], cores[:1]),
                                   (parts[1], cores[1:])):
            on_cores(process, set(its_cores))
        for what, width, targets in (("one query", SMALL, (1.5, 0.9)),
                                     ("one query for 32 MiB", WIDE, (None, None))):
            query = self.asker.query(one, width, live=5)
            assert self.asker.ask(front.url, "/v1/query", query) == \
                self.asker.ask(one.url, "/v1/query", query)
            ours, *theirs = medians(RUNS, *(partial(self.time_query, backend, query)
                                            for backend in (front, one, both)))
            for where, seconds, target in zip(("one core", "both cores"), theirs, targets):
                yield Row(f"{what} on two parts with a core each", f"{ours * 1e3:.1f} ms",
                          f"one backend on {where}: {seconds * 1e3:.1f} ms", seconds / ours,
                          at_least=target)
        for backend in one, both, front, *parts:
            backend.stop()

    def memory_row(self) -> Row:
        front, parts = self.cluster(4)
        for width in [SMALL, WIDE] * 5:
            self.time_query(front, self.asker.query(front, width, live=5))
        share, peak = front.metrics()["share_bytes"], max(part.memory() for part in parts)
        return Row("the largest of four parts' peak memory",
                   f"{peak / MIB:.0f} MiB (the front: {front.memory() / MIB:.0f} MiB)",
                   f"the share: {share / MIB:.0f} MiB", peak / share,
                   at_most=round(0.3 + 128 * MIB / share, 2))


def main() -> None:
    print(TABLE_HEAD)
    with scratch() as home, ExitStack() as stack:
        bench = Bench(stack, home)
        for row in bench.speed_rows():
            print(row, flush=True)
        print(bench.memory_row())


if __name__ == "__main__":
    main()
