"""Time and memory against the size of the drive, the number of files and the number of readers."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from harness import CPIRFS, KIB, MIB, ROOT, Drive, run
from plots import new_figure, save
from rig import (GIB, NO_COMPRESSION, medians, on_cold_mount, read_file, read_in_parts, scratch,
                 served_drive, timed, write_random, write_sparse)
from storage import first_download

LONG = 256 * MIB
SIZES = [GIB // 2, GIB, 2 * GIB, 5 * GIB, 10 * GIB]


def mib(size: float) -> str:
    return f"{size / MIB:.0f} MiB"


def publish(drive: Drive, source: Path, *flags: str) -> tuple[float, int]:
    """Seconds and peak memory, from GNU time: a child of Python would inherit its peak."""
    result = run("/usr/bin/time", "-f", "%e %M", CPIRFS, "publish", drive.file, source, *flags,
                 timeout=3600)
    seconds, kib = result.stderr.split()[-2:]
    return float(seconds), int(kib) * KIB


@dataclass
class Point:
    size: int
    latency: float
    speed: float


def measure_size(work: Path, size: int) -> Point:
    source = work / "source"
    write_sparse(source / "rest", size - LONG)
    drive = Drive(work / "drive")
    try:
        seconds, publisher = publish(drive, source, *NO_COMPRESSION)
        for backend in drive.backends:
            backend.start()
        latency, long = medians(5, partial(on_cold_mount, drive, read_file("small")),
                                partial(on_cold_mount, drive, read_file("long")))
        mount = drive.mount("pad=class")
        timed("head", "-c", min(size - LONG, GIB), mount / "rest")
        over = max(backend.memory() - backend.metrics()["share_bytes"]
                   for backend in drive.backends)
        print(f"| {size / GIB:g} GiB | {seconds:.1f} s | {mib(publisher)} | {latency * 1e3:.0f} ms "
              f"| {LONG / long / 1e6:.0f} MB/s | {mib(mount.memory())} | {mib(over)} |", flush=True)
    finally:
        drive.close()
        run("rm", "-rf", drive.home)
    return Point(size, latency, LONG / long)


def plot(points: list[Point]) -> None:
    figure, (left, right) = new_figure(2)
    sizes = [point.size / GIB for point in points]
    left.plot(sizes, [point.latency * 1e3 for point in points], "o-")
    right.plot(sizes, [point.speed / 1e6 for point in points], "o-")
    for axes, label in (left, "cold read of a small file (ms)"), (right,
                                                                  "cold read of 256 MiB (MB/s)"):
        axes.set(xlabel="drive size (GiB)", ylabel=label, xlim=0, ylim=0)
    save(figure, ROOT / "docs/internals/scale.svg")


def measure_files(work: Path, count: int) -> None:
    source = work / "files"
    for i in range(count):
        if i % 1000 == 0:
            (source / f"{i // 1000:04}").mkdir(parents=True)
        (source / f"{i // 1000:04}/file-{i:07}").write_bytes(os.urandom(100))
    drive = Drive(work / "drive")
    try:
        seconds, publisher = publish(drive, source)
        catalog = first_download(drive.stores[0])
        (source / "new").write_bytes(b"one more")
        again, updater = publish(drive, source)
        drive.start()
        started = time.perf_counter()
        mount = drive.mount("pad=class")
        mounting = time.perf_counter() - started
        walking = timed("find", mount.path, "-size", "+1")
        print(f"| {count:,} | {mib(catalog)} | {seconds:.1f} s, {mib(publisher)} "
              f"| {again:.1f} s, {mib(updater)} | {mounting:.2f} s | {walking:.1f} s "
              f"| {mib(mount.memory())} |", flush=True)
    finally:
        drive.close()
        run("rm", "-rf", drive.home, source, timeout=3600)


def measure_readers(drive: Drive, count: int) -> None:
    """All through one mount, each reading its own part of the drive."""
    mount, size = drive.mount("pad=class"), GIB * 3 // 4
    seconds = read_in_parts("rest", size, count)(mount.path)
    print(f"| {count} | {size / seconds / 1e6:.0f} MB/s | {mib(mount.memory())} |", flush=True)
    mount.stop()


def measure_mounts(drive: Drive, count: int) -> None:
    """Each mount reads one small file after another, with no cache."""
    def read_on(path: Path) -> int:
        reads, end = 0, time.monotonic() + 5
        while time.monotonic() < end:
            reads += len(path.read_bytes()) > 0
        return reads

    mounts = [drive.mount("cache=none") for _ in range(count)]
    started = time.monotonic()
    with ThreadPoolExecutor(count) as pool:
        rate = sum(pool.map(read_on, [mount / "small"
                                      for mount in mounts])) / (time.monotonic() - started)
    print(f"| {count} | {rate:.0f} | {count / rate * 1e3:.0f} ms |", flush=True)
    for mount in mounts:
        mount.stop()


def table(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def main() -> None:
    with scratch() as work:
        write_random(work / "source/long", LONG)
        write_random(work / "source/small", 4 * KIB)
        table("drive", "publish", "its memory", "small read", "long read", "mount's memory",
              "backend's, over its share")
        plot([measure_size(work, size) for size in SIZES])

        os.truncate(work / "source/rest", GIB - LONG)
        with served_drive(work / "drive", work / "source", *NO_COMPRESSION) as drive:
            table("readers of one mount", "together", "mount's memory")
            for count in 1, 8, 1000:
                measure_readers(drive, count)
            table("mounts", "small reads a second", "each takes")
            for count in 1, 8, 32:
                measure_mounts(drive, count)

    with scratch("/dev/shm") as work:
        table("files", "catalog", "publish", "update", "mounting", "find", "mount's memory")
        for count in 100_000, 1_000_000:
            measure_files(work, count)


if __name__ == "__main__":
    main()
