"""Each target beside its baseline, on a 1 GiB (5,3) drive."""

import argparse
import json
import shutil
import statistics
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import releases
from batches import batch_rows
from datasets import Datasets
from harness import BUILD, CPIRFS, KIB, MIB, Drive, run
from rig import (GIB, TABLE_HEAD, Rclone, Row, copy_small_files, medians, on_cold_mount, read_file,
                 read_in_parts, scratch, served_by, served_drive, some_of, tar_tree, timed,
                 write_random)
from slow_link import LINK_BITS, ROUND_TRIP, Entrance, SlowLink

LONG = 256 * MIB
SMALL_FILES = [f"small/{i}/file" for i in range(9)]
SHARED = GIB - LONG  # what many readers divide among them
PARTS = ["long", "mount", "text", "readers", "scans", "batches", "publish", "slow"]


def make_source(source: Path) -> None:
    left = GIB - LONG - copy_small_files(source / "tree", 10_000)
    write_random(source / "long", LONG)
    for name in SMALL_FILES:
        write_random(source / name, 4 * KIB)
        write_random(source / f"{name}-filler", left // len(SMALL_FILES) - 4 * KIB)


def small_read(root: Path) -> float:
    """All but the first are on warm connections."""
    return statistics.median(read_file(name)(root) for name in SMALL_FILES)


def long_rows(drive: Drive, rclone: Rclone, name: str, what: str, target: float,
              old: releases.Release) -> Iterator[Row]:
    """The earlier release has backends of its own, on the same stores."""
    with closing(served_by(old, drive)) as old_drive:
        ours, before, theirs = medians(
            9, partial(on_cold_mount, drive, read_file(name), ""),
            partial(on_cold_mount, old_drive, read_file(name), program=old.mount),
            partial(rclone.on_cold_mount, read_file(name)))
    what, speed = f"cold read of 256 MiB of {what}", f"{LONG / ours / 1e6:.0f} MB/s"
    yield Row(what, speed, f"rclone mount: {LONG / theirs / 1e6:.0f} MB/s", theirs / ours,
              at_least=target)
    yield Row(what, speed, f"release 0.2.0: {LONG / before / 1e6:.0f} MB/s", before / ours,
              at_least=1)


def reader_rows(drive: Drive) -> Iterator[Row]:
    targets = {8: 0.9, 1000: 0.3}
    one, *many = medians(3, *(partial(on_cold_mount, drive, read_in_parts("shared", SHARED, count))
                              for count in (1, *targets)))
    for (count, target), seconds in zip(targets.items(), many):
        yield Row(f"{count:,} readers of one mount together", f"{SHARED / seconds / 1e6:.0f} MB/s",
                  f"one reader: {SHARED / one / 1e6:.0f} MB/s", one / seconds, at_least=target)


def mount_rows(drive: Drive, rclone: Rclone, memory_seconds: float) -> Iterator[Row]:
    ours, theirs = medians(3, partial(on_cold_mount, drive, tar_tree),
                           partial(rclone.on_cold_mount, tar_tree))
    yield Row("tar of 10,000 cold small files", f"{ours:.2f} s", f"rclone mount: {theirs:.2f} s",
              theirs / ours, at_least=3.0)
    [ours] = medians(7, partial(on_cold_mount, drive, read_file(SMALL_FILES[4])))
    yield Row("cold read of one small file", f"{ours * 1e3:.1f} ms",
              f"one core reads 1 GiB: {memory_seconds * 1e3:.1f} ms", ours / memory_seconds,
              at_most=1.25)

    mount = drive.mount("pad=none")
    read_file("long")(mount.path)
    status = mount.settle()
    mount.stop()
    least = LONG / status["capacity"]
    yield Row("download for 256 MiB, `pad=none`", f"{status['bytes_down'] / MIB:.1f} MiB",
              f"size / capacity: {least / MIB:.1f} MiB", status["bytes_down"] / least, at_most=1.05)


def scan_rows(scans: dict) -> Iterator[Row]:
    for row in scans["rows"]:
        factor, unit = (1e3, "ms") if row["unit"] == "s" else (1, row["unit"])
        yield Row(row["name"], f"{(row['value'] or 0) * factor:.1f} {unit}",
                  f"{row['baseline_name']}: {row['baseline'] * factor:.1f} {unit}", row["ratio"],
                  row.get("ratio_at_least"), row.get("ratio_at_most"))


def publish_row(source: Path, memory: Path) -> Row:
    def publish() -> float:
        drive = Drive(memory / "published")
        seconds = timed(CPIRFS, "publish", drive.file, source)
        shutil.rmtree(drive.home)
        return seconds

    digest = partial(timed, "find", source, "-type", "f",
                     "-exec", "openssl", "dgst", "-sha256", "{}", "+")
    ours, theirs = medians(5, publish, digest)
    return Row("publish to stores in memory", f"{ours:.2f} s", f"openssl dgst: {theirs:.2f} s",
               ours / theirs, at_most=3.0)


def slow_link_rows(source: Path, home: Path) -> Iterator[Row]:
    link = SlowLink(ROUND_TRIP, LINK_BITS)
    with served_drive(home, source, front=partial(Entrance, link)) as drive:
        def warm_read(delay: float) -> float:
            link.delay = delay
            # Small files are neighbours, so with a cache the first read would bring them all.
            return on_cold_mount(drive, small_read, "cache=none")

        # Sending and scanning take the same time without the delay, so the rest is round trips.
        instant, delayed = warm_read(0), warm_read(ROUND_TRIP / 2)
        yield Row("slow link: round trips for a small file", f"{delayed * 1e3:.0f} ms",
                  f"without its 50 ms: {instant * 1e3:.0f} ms", (delayed - instant) / ROUND_TRIP,
                  at_most=1.5)

        def stream(root: Path) -> float:
            start = link.delivered["down"]
            seconds = timed("head", "-c", 64 * MIB, root / "long")
            return (link.delivered["down"] - start) / seconds

        [speed] = medians(3, partial(on_cold_mount, drive, stream))
        yield Row("slow link: streaming 64 MiB", f"{speed * 8e-6:.1f} Mbit/s",
                  f"the link: {LINK_BITS / 1e6:.0f} Mbit/s",
                  speed / link.bytes_per_second, at_least=0.8)


def first_drive_rows(parts: set[str], memory: Path, old: releases.Release) -> Iterator[Row]:
    source = memory / "source"
    if parts & {"mount", "scans"}:
        scans = json.loads(run(BUILD / "tests/scan-bench").stdout)
    if parts & {"long", "mount", "publish", "slow"}:
        make_source(source)
    if parts & {"long", "mount"}:
        with served_drive(memory / "drive", source) as drive, \
                closing(Rclone(memory / "rclone", source)) as rclone:
            if "long" in parts:
                yield from long_rows(drive, rclone, "long", "random data", 0.75, old)
            if "mount" in parts:
                yield from mount_rows(drive, rclone, scans["read_1gib_seconds"])
    if "scans" in parts:
        yield from scan_rows(scans)
    if "publish" in parts:
        yield publish_row(source, memory)
    if "slow" in parts:
        yield from slow_link_rows(source, memory / "slow")


def second_drive_rows(parts: set[str], memory: Path, data: Path,
                      old: releases.Release) -> Iterator[Row]:
    if not parts & {"text", "readers"}:
        return
    source = memory / "source"
    write_random(source / "shared", SHARED)
    Datasets(data).write_text(source / "text", LONG)
    with served_drive(memory / "drive", source) as drive:
        if "text" in parts:
            with closing(Rclone(memory / "rclone", source)) as rclone:
                yield from long_rows(drive, rclone, "text", "text", 1.0, old)
        if "readers" in parts:
            yield from reader_rows(drive)


def print_rows(rows: Iterator[Row]) -> None:
    for row in rows:
        print(row, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/bench targets", description=__doc__)
    parser.add_argument("--rows", type=some_of(PARTS), default=PARTS, metavar="LIST",
                        help=f"some of {','.join(PARTS)}")
    parser.add_argument("--data", type=Path, metavar="DIR", help="keep Debian's packages here")
    parser.add_argument("--old", type=Path, metavar="DIR",
                        help="the programs of release 0.2.0; by default they are built")
    arguments = parser.parse_args()
    parts, old = set(arguments.rows), None
    if parts & {"long", "text"}:
        old = (releases.Release(arguments.old.resolve()) if arguments.old else
               releases.build("0.2.0", "RelWithDebInfo"))
    print(TABLE_HEAD)
    with scratch("/dev/shm") as memory:
        print_rows(first_drive_rows(parts, memory, old))
    with scratch("/dev/shm") as memory, scratch() as data:
        print_rows(second_drive_rows(parts, memory, (arguments.data or data).resolve(), old))
    if "batches" in parts:
        with scratch() as home:
            print_rows(batch_rows(home))


if __name__ == "__main__":
    main()
