"""A backend's CPU for a batch, beside one query of as many lanes, on a 1 GiB (5,3) drive."""

import shutil
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from cluster import Asker, Nats, Part
from harness import Backend, Drive, Process
from rig import GIB, NO_COMPRESSION, Row, cpu_seconds, medians, write_sparse

RUNS = 15
APART = 0.001  # seconds between the queries of a batch
TRIPLES = {"256 KiB": (1, 2, 3), "1 MiB": (5, 8, 9), "4 MiB": (27, 28, 31),
           "16 MiB": (102, 113, 127), "64 MiB": (409, 455, 502)}


def cpu_for(asker: Asker, url: str, processes: Sequence[Process], queries: list[bytes]) -> float:
    before, replies = cpu_seconds(*processes), []
    with ThreadPoolExecutor(len(queries)) as pool:
        for query in queries:
            replies.append(pool.submit(asker.ask, url, "/v1/query", query))
            time.sleep(APART)
    if any(reply.result()[0] != 200 for reply in replies):
        raise SystemExit("a query was refused")
    return cpu_seconds(*processes) - before


def rows_of(where: str, asker: Asker, backend: Backend, *others: Process) -> Iterator[Row]:
    measure = partial(cpu_for, asker, backend.url, [backend, *others])
    for size, widths in TRIPLES.items():
        *triple, single = (asker.query(backend, width, seed=width * 3 + i, live=5)
                           for i, width in enumerate([*widths, sum(widths)]))
        ours, one = medians(RUNS, partial(measure, triple), partial(measure, [single]))
        yield Row(f"a backend's CPU for a batch of {size}, {where}", f"{ours * 1e3:.1f} ms",
                  f"one query: {one * 1e3:.1f} ms", ours / one, at_most=1.6)


def batch_rows(home: Path) -> Iterator[Row]:
    """`home` is on a disk."""
    (home / "source").mkdir(parents=True)
    write_sparse(home / "source/file", GIB)
    drive = Drive(home / "drive")
    drive.publish(home / "source", *NO_COMPRESSION)
    for unused in drive.stores[1:]:
        shutil.rmtree(unused)
    store, asker = drive.stores[0], Asker(drive)

    def started(stack: ExitStack, backend: Backend) -> Backend:
        stack.callback(backend.stop)
        backend.start()
        return backend

    for where, flags in (("in memory", []),
                         ("from disk", ["--cache-dir", home / "cache", "--memory", 0])):
        with ExitStack() as stack:
            backend = started(stack, Backend(store, home / f"{where}.log", flags))
            yield from rows_of(where, asker, backend)
    with ExitStack() as stack:
        nats = Nats(home).start()
        stack.callback(nats.kill)
        flags = ["--cluster", nats.url, "--threads", 1]
        parts = [started(stack, Part(store, home / f"part{i}.log", i, 2, flags)) for i in range(2)]
        front = started(stack, Backend(store, home / "front.log", [*flags, "--parts", 2]))
        yield from rows_of("as a front and two parts", asker, front, *parts)
