"""Sections and shares on disk, on a (5,3) drive with the sizes of every 16th Debian package."""

import argparse
import hashlib
import os
import re
import shutil
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from cluster import Asker
from datasets import files_in, made_once
from harness import KIB, MIB, Backend, Drive, cpirfs, run, wait_for
from rig import (GIB, NO_COMPRESSION, TABLE_HEAD, Row, cpu_seconds, medians, read_file, scratch,
                 some_of, timed, write_sparse)

N, K = 5, 3
PARTS = ["cpu", "disk"]
SMALLEST_CLASS = 256 * KIB
SMALL, WIDE = 6, 1366  # the lanes of 256 KiB and of 64 MiB


def write_packages(source: Path, every: int) -> None:
    listed = re.findall(r"(?ms)^Filename: (\S+)$.*?^Size: (\d+)$",
                        run("apt-cache", "dumpavail").stdout)
    if not listed:
        raise SystemExit("apt lists no packages; run apt-get update")
    for name, size in listed[every - 1::every]:
        write_sparse(source / Path(name).name, int(size))


def size_class(size: int) -> int:
    return next(c for c in range(32) if size <= SMALLEST_CLASS * 4 ** c)


def fill_cache(store: Path, cache: Path) -> None:
    """With links, which spare the disk a second copy of each share."""
    (cache / "shares").mkdir(parents=True)
    for segment in files_in(store / "segments"):
        os.link(segment, cache / "shares" / hashlib.sha256(segment.read_bytes()).hexdigest())


class LargeBackend(Backend):
    """Five of them may need minutes to load their shares from one disk."""

    def wait_for_log(self, text: str) -> None:
        wait_for(lambda: text in self.log or not self.running, text, 900)
        super().wait_for_log(text)


class KeptDrive(Drive):
    """The stores in `kept`, behind backends on ports that are free now."""

    def __init__(self, kept: Path, home: Path) -> None:
        home.mkdir()
        self.home, self.n, self.k = home, N, K
        self.stores = [kept / f"store{i}" for i in range(N)]
        self.backends = [LargeBackend(store, home / f"backend{i}.log")
                         for i, store in enumerate(self.stores)]
        self.relays, self.mounts, self.file = [], [], home / "bench.drive"
        self.file.write_text(re.sub(r"https://backend(\d)\.invalid",
                                    lambda found: self.backends[int(found[1])].url,
                                    (kept / "bench.drive").read_text()))
        self.file.chmod(0o600)


class Data:
    def __init__(self, home: Path, every: int) -> None:
        self.home = home / f"every-{every}"
        self.source = made_once(self.home / "source", partial(write_packages, every=every))
        self.files = sorted((file.stat().st_size, file.name) for file in self.source.iterdir())
        self.bytes = sum(size for size, _ in self.files)
        self.classes: dict[int, list[str]] = {}
        for size, name in self.files:
            self.classes.setdefault(size_class(size), []).append(name)

    def median_of(self, number: int) -> str:
        return self.classes[number][len(self.classes[number]) // 2]

    def make_drive(self, home: Path) -> None:
        pairs = [word for i in range(N) for word in ("--store", home / f"store{i}",
                                                     "--backend", f"https://backend{i}.invalid")]
        cpirfs("init", home / "bench.drive", "-k", K, *pairs)
        cpirfs("publish", home / "bench.drive", self.source, *NO_COMPRESSION, timeout=3600)
        for i in range(N):
            fill_cache(home / f"store{i}", home / f"cache{i}")
        with open(home / "share", "wb") as share:
            for segment in files_in(home / "store0/segments"):
                share.write(segment.read_bytes())
            if share.tell() * K < self.bytes:
                raise SystemExit("the drive is smaller than its files")
        os.sync()

    def drive(self) -> Path:
        return made_once(self.home / "new", self.make_drive)


def backends_cpu(drive: Drive, name: str, options: str = "") -> float:
    """Of a cold read and its dummies, without what mounting costs."""
    mount = drive.mount(f"pad=class,{options}")
    mount.settle()
    before = cpu_seconds(*drive.backends)
    read_file(name)(mount.path)
    wait_for(lambda: mount.status()["idle"], "the last dummy", 600)
    mount.settle()
    used = cpu_seconds(*drive.backends) - before
    mount.stop()
    return used


def time_query(asker: Asker, backend: Backend, query: bytes) -> float:
    started = time.perf_counter()
    status, text = asker.ask(backend.url, "/v1/query", query)
    if status != 200:
        raise SystemExit(f"a query got status {status}: {text!r}")
    return time.perf_counter() - started


def time_start(backend: Backend) -> float:
    backend.stop()
    started = time.perf_counter()
    backend.start()
    return time.perf_counter() - started


@contextmanager
def scanning_from_disk(drive: Drive, name: str) -> Iterator[None]:
    """Another reader reads a large file, over and over."""
    def scanned() -> list[float]:
        return [backend.metrics()["disk_scan_bytes_total"] for backend in drive.backends]

    before, mount = scanned(), drive.mount("cache=none")
    with subprocess.Popen(["cat", *[mount / name] * 100], stdout=subprocess.DEVNULL,
                          stderr=subprocess.DEVNULL) as reader:
        try:
            wait_for(lambda: all(now > then for now, then in zip(scanned(), before)), "the disk")
            yield
            if reader.poll() is not None:
                raise SystemExit("the reader of the large file ended early")
        finally:
            reader.kill()
    mount.stop()


class Bench:
    def __init__(self, data: Data, home: Path) -> None:
        self.data, self.home, self.kept = data, home, data.drive()
        self.share = (self.kept / "share").stat().st_size
        self.small = data.median_of(0)
        self.rates: list[tuple[str, str]] = []

    def note_speed(self, what: str, size: float, seconds: float) -> None:
        self.rates.append((what, f"{size / seconds / 1e9:.2f} GB/s"))

    def small_read(self, drive: Drive) -> float:
        def once() -> float:
            mount = drive.mount("pad=class")
            seconds = read_file(self.small)(mount.path)
            mount.stop()
            return seconds
        return medians(15, once)[0]

    def note_memory_rates(self, drive: Drive) -> None:
        asker, backend = Asker(drive), drive.backends[0]
        for what, width in ("256 KiB", SMALL), ("64 MiB", WIDE):
            query = asker.query(backend, width, live=N)

            def cpu() -> float:
                before = cpu_seconds(backend)
                time_query(asker, backend, query)
                return cpu_seconds(backend) - before
            self.note_speed(f"scan from memory for {what}, share bytes for each core", self.share,
                            *medians(7, cpu))

    def rows_in_memory(self, drive: Drive, parts: list[str]) -> Iterator[Row]:
        self.note_speed("start from a store on this disk", self.share,
                        time_start(drive.backends[0]))
        drive.start()
        self.note_memory_rates(drive)
        if "cpu" in parts:
            ours, whole = medians(7, *(partial(backends_cpu, drive, self.small, options)
                                       for options in ("", "scan=drive")))
            yield Row("backends' CPU for a cold small file", f"{ours * 1e3:.1f} ms",
                      f"`scan=drive`: {whole * 1e3:.0f} ms", ours / whole, at_most=1 / 6)
        if "disk" in parts:
            self.idle = self.small_read(drive)

    def scan_rows(self, drive: Drive) -> Iterator[Row]:
        """One backend alone, as on a machine of its own."""
        asker, backend = Asker(drive), drive.backends[0]
        backend.start()
        query = asker.query(backend, SMALL, live=N)
        on_disk = int(self.share - backend.metrics()["resident_bytes"])
        scan = partial(time_query, asker, backend, query)
        dd = partial(timed, "dd", f"if={self.kept / 'share'}", "iflag=direct", "bs=16M",
                     f"count={on_disk}B", "status=none")
        restarts: list[float] = []

        def first_scan() -> float:
            restarts.append(time_start(backend))
            return scan()

        first, later, theirs = medians(3, first_scan, scan, dd)
        for what, seconds in ("a scan from disk", later), ("the first after a restart", first):
            yield Row(what, f"{on_disk / seconds / 1e9:.2f} GB/s",
                      f"`dd iflag=direct`: {on_disk / theirs / 1e9:.2f} GB/s", theirs / seconds,
                      at_least=0.7)
        self.note_speed("scan from disk, share bytes", on_disk, later)
        restart = statistics.median(restarts)
        self.note_speed(f"restart with `--memory`, which took {restart:.2f} s: resident bytes",
                        self.share - on_disk, restart)

    def rows_on_disk(self, drive: Drive) -> Iterator[Row]:
        for i, backend in enumerate(drive.backends):
            backend.stop()
            backend.flags += ["--cache-dir", self.kept / f"cache{i}", "--memory", self.share // 4]
        yield from self.scan_rows(drive)
        with scanning_from_disk(drive.start(), self.data.files[-1][1]):
            busy = self.small_read(drive)
        yield Row("a small read with memory for a quarter of the share, during a scan from disk",
                  f"{busy * 1e3:.1f} ms", f"all in memory, idle: {self.idle * 1e3:.1f} ms",
                  busy / self.idle, at_most=2)

    def rows(self, parts: list[str]) -> Iterator[Row]:
        with closing(KeptDrive(self.kept, self.home / "new")) as drive:
            yield from self.rows_in_memory(drive, parts)
            if "disk" in parts:
                yield from self.rows_on_disk(drive)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("scripts/bench large", description=__doc__)
    parser.add_argument("--rows", type=some_of(PARTS), default=PARTS, metavar="LIST",
                        help=f"some of {','.join(PARTS)}")
    parser.add_argument("--data", type=Path, metavar="DIR",
                        help="keep the drive here, on a disk, or use the one that is there")
    parser.add_argument("--republish", action="store_true", help="make the drive again")
    parser.add_argument("--prepare", action="store_true", help="only make the drive")
    parser.add_argument("--every", type=int, default=16, metavar="N",
                        help="take every Nth package; by default every 16th")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    with scratch() as home:
        data = Data((arguments.data or home).resolve(), arguments.every)
        if arguments.republish:
            shutil.rmtree(data.home / "new", ignore_errors=True)
        bench = Bench(data, home)
        print(f"{len(data.files):,} files of {data.bytes / GIB:.2f} GiB; "
              f"a share has {bench.share / MIB:.0f} MiB\n")
        if arguments.prepare:
            return
        print(TABLE_HEAD)
        for row in bench.rows(arguments.rows):
            print(row, flush=True)
        print("\n| rate | |\n|---|---|", *(f"| {what} | {rate} |" for what, rate in bench.rates),
              sep="\n")


if __name__ == "__main__":
    main()
