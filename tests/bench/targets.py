"""Each target beside its baseline, on a 1 GiB (5,3) drive."""

import json
import shutil
import statistics
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from harness import BUILD, CPIRFS, KIB, MIB, Drive, run
from rig import (GIB, Rclone, copy_small_files, medians, on_cold_mount, read_file, scratch,
                 served_drive, tar_tree, timed, write_random)
from slow_link import Entrance, SlowLink

LONG = 256 * MIB
SMALL_FILES = [f"small/{i}/file" for i in range(9)]
ROUND_TRIP, LINK_BITS = 0.05, 100e6


@dataclass
class Row:
    what: str
    value: str
    baseline: str
    ratio: float | None
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        target = f"≥ {self.at_least}" if self.at_least else f"≤ {self.at_most}"
        if self.ratio is None:
            return f"| {self.what} | NOT MEASURED | {self.baseline} | | {target} | |"
        holds = self.ratio >= self.at_least if self.at_least else self.ratio <= self.at_most
        return (f"| {self.what} | {self.value} | {self.baseline} | {self.ratio:.2f} | {target} "
                f"| {'yes' if holds else '**no**'} |")


def make_source(source: Path) -> None:
    """Small files lie far apart, so that reading one never fetches another."""
    left = GIB - LONG - copy_small_files(source / "tree", 10_000)
    write_random(source / "long", LONG)
    for name in SMALL_FILES:
        write_random(source / name, 4 * KIB)
        write_random(source / f"{name}-spacer", left // len(SMALL_FILES) - 4 * KIB)


def small_read(root: Path) -> float:
    """All but the first are on warm connections."""
    return statistics.median(read_file(name)(root) for name in SMALL_FILES)


def mount_rows(drive: Drive, rclone: Rclone, memory_seconds: float) -> Iterator[Row]:
    ours, theirs = medians(7, partial(on_cold_mount, drive, read_file("long")),
                           partial(rclone.on_cold_mount, read_file("long")))
    yield Row("cold read of 256 MiB", f"{LONG / ours / 1e6:.0f} MB/s",
              f"rclone mount: {LONG / theirs / 1e6:.0f} MB/s", theirs / ours, at_least=1.0)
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
            return on_cold_mount(drive, small_read)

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


def main() -> None:
    scans = json.loads(run(BUILD / "tests/scan-bench").stdout)
    print("| what | cpirfs | baseline | ratio | target | holds |\n|---|---|---|---|---|---|")
    with scratch("/dev/shm") as memory:
        source = memory / "source"
        make_source(source)
        with served_drive(memory / "drive", source) as drive, \
                closing(Rclone(memory / "rclone", source)) as rclone:
            for row in mount_rows(drive, rclone, scans["read_1gib_seconds"]):
                print(row, flush=True)
        for row in *scan_rows(scans), publish_row(source, memory):
            print(row, flush=True)
        for row in slow_link_rows(source, memory / "slow"):
            print(row, flush=True)


if __name__ == "__main__":
    main()
