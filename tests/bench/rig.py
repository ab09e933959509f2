"""What the benchmarks share: data, drives, and the mount with no privacy that they are held to."""

import argparse
import copy
import os
import random
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import KIB, MIB, Backend, Drive, Process, free_port, is_mounted, run, wait_for
from releases import Release

GIB = 1024 * MIB
SMALL = 64 * KIB
FRAME = 128 * KIB
NO_COMPRESSION = ("--compression", "none")
TABLE_HEAD = "| what | cpirfs | baseline | ratio | target | holds |\n|---|---|---|---|---|---|"


@dataclass
class Row:
    what: str
    value: str
    baseline: str
    ratio: float | None
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        target = (f"≥ {self.at_least:.3g}" if self.at_least else
                  f"≤ {self.at_most:.3g}" if self.at_most else "")
        if self.ratio is None:
            return f"| {self.what} | NOT MEASURED | {self.baseline} | | {target} | |"
        holds = (self.at_least or 0) <= self.ratio <= (self.at_most or self.ratio)
        return (f"| {self.what} | {self.value} | {self.baseline} | {self.ratio:.2f} | {target} "
                f"| {target and ('yes' if holds else '**no**')} |")


def some_of(names: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        if unknown := [word for word in text.split(",") if word not in names]:
            raise argparse.ArgumentTypeError(f"'{unknown[0]}' is none of {', '.join(names)}")
        return text.split(",")
    return parse


@contextmanager
def scratch(parent: str | None = None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="cpirfs-bench-", dir=parent) as name:
        os.chmod(name, 0o755)
        yield Path(name)


def write_random(path: Path, size: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "wb") as file:
        for at in range(0, size, 16 * MIB):
            file.write(os.urandom(min(size - at, 16 * MIB)))


def write_sparse(path: Path, size: int) -> None:
    """Saves time and disk. Published with NO_COMPRESSION it is like any other data: each frame has
    a mark, since frames of zeros and copies of files are not stored."""
    with open(path, "wb") as file:
        for at in range(0, size, FRAME):
            os.pwrite(file.fileno(), os.urandom(16), at)
        file.truncate(size)


def copy_small_files(target: Path, count: int) -> int:
    """Real files of up to 64 KiB from /usr, in their directories. Returns their bytes."""
    total = 0
    for root in "/usr/include", "/usr/share", "/usr/lib":
        for path in sorted(Path(root).rglob("*")):
            if count == 0:
                return total
            if not path.is_symlink() and path.is_file() and 0 < path.stat().st_size <= SMALL:
                file = target / path.relative_to("/usr")
                file.parent.mkdir(parents=True, exist_ok=True)
                total += file.write_bytes(path.read_bytes())
                count -= 1
    raise SystemExit("this machine has too few small files")


@contextmanager
def served_drive(home: Path, source: Path, *flags: str, **more: Any) -> Iterator[Drive]:
    drive = Drive(home, **more)
    try:
        drive.publish(source, *flags)
        for backend in drive.backends:
            backend.start()
        os.sync()
        yield drive
    finally:
        drive.close()
        shutil.rmtree(home)


def served_by(release: Release, drive: Drive) -> Drive:
    """The same stores, behind other backends."""
    other = copy.copy(drive)
    other.home, other.mounts = Path(tempfile.mkdtemp(dir=drive.home)), []
    other.backends = [Backend(store, other.home / f"backend{i}.log")
                      for i, store in enumerate(drive.stores)]
    urls = {ours.url: its.url for ours, its in zip(drive.backends, other.backends)}
    other.file = other.home / drive.file.name
    other.file.write_text(re.sub(r"http://[\d.:]+", lambda url: urls[url[0]],
                                 drive.file.read_text()))
    other.file.chmod(0o600)
    return release.adopt(other).start()


def timed(*command: object) -> float:
    started = time.perf_counter()
    subprocess.run([str(word) for word in command], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def cpu_seconds(*programs: Process) -> float:
    """So far, from the clock that clock_getcpuclockid(3) would name: /proc counts only ticks."""
    return sum(time.clock_gettime(~program.process.pid << 3 | 2) for program in programs)


def read_file(name: str) -> Callable[[Path], float]:
    """Timed in this process: starting another would show in a read of milliseconds."""
    def read(root: Path) -> float:
        room = bytearray(MIB)
        started = time.perf_counter()
        with open(root / name, "rb", buffering=0) as file:
            while file.readinto(room):
                pass
        return time.perf_counter() - started
    return read


def read_in_parts(name: str, size: int, readers: int) -> Callable[[Path], float]:
    """All at once, each in a process that reads its own part of the first `size` bytes."""
    def read(root: Path) -> float:
        part, started = size // readers, time.perf_counter()
        processes = [
            subprocess.Popen(["dd", f"if={root / name}", "bs=128K", f"skip={i * part}B",
                              f"count={part}B", "status=none"], stdout=subprocess.DEVNULL)
            for i in range(readers)]
        if any([process.wait() for process in processes]):
            raise SystemExit(f"one of {readers} readers failed")
        return time.perf_counter() - started
    return read


def tar_tree(root: Path) -> float:
    """Into a pipe, because tar reads nothing if its output is /dev/null."""
    return timed("bash", "-o", "pipefail", "-c", 'tar -C "$0" -cf - tree | cat', root)


def on_cold_mount(drive: Drive, work: Callable[[Path], float], options: str = "pad=class",
                  **more: Any) -> float:
    """By default a small file is one retrieval, whose cost is what most measures are about."""
    mount = drive.mount(options, **more)
    seconds = work(mount.path)
    mount.stop()
    # Dummies that are still being answered would slow whatever is measured next.
    wait_for(lambda: not any(backend.metrics()["pending_bytes"] for backend in drive.backends))
    return seconds


def medians(runs: int, *measures: Callable[[], float]) -> list[float]:
    """In turns, so that a change in the machine's speed hits all alike; and in a shuffled order,
    since a measure is slower after one that has freed much memory."""
    samples: list[list[float]] = [[] for _ in measures]
    dice = random.Random(0)
    for _ in range(runs):
        for i in dice.sample(range(len(measures)), len(measures)):
            samples[i].append(measures[i]())
    return [statistics.median(column) for column in samples]


class Rclone:
    """rclone mount, with its defaults, of a directory that nginx serves."""

    def __init__(self, home: Path, source: Path, port: int | None = None,
                 certificate: Path | None = None) -> None:
        home.mkdir()
        self.home, self.port = home, port or free_port()
        tls = certificate and (f"ssl; ssl_protocols TLSv1.3; ssl_certificate {certificate}; "
                               f"ssl_certificate_key {certificate.with_suffix('.key')}")
        (home / "nginx.conf").write_text(f"""
            load_module /usr/lib/nginx/modules/ngx_http_dav_ext_module.so;
            daemon off; user root; pid {home}/pid; worker_processes auto; events {{}}
            http {{
                access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000;
                server {{
                    listen 127.0.0.1:{self.port} {tls or ""};
                    root {source}; autoindex on; index .none; dav_ext_methods PROPFIND OPTIONS;
                }}
            }}""")
        self.nginx = Process(home / "nginx.log")
        self.nginx.spawn("/usr/sbin/nginx", "-e", "stderr", "-c", home / "nginx.conf")
        wait_for((home / "pid").exists, "nginx")

    def on_cold_mount(self, work: Callable[[Path], float], remote: Sequence[str] = ()) -> float:
        remote = remote or [":http:", "--http-url", f"http://127.0.0.1:{self.port}"]
        path = Path(tempfile.mkdtemp(dir=self.home))
        rclone = Process(self.home / "rclone.log")
        rclone.spawn("rclone", "mount", "--read-only", "--config", "/dev/null", *remote, path)
        try:
            wait_for(lambda: is_mounted(path), "rclone")
            return work(path)
        except SystemExit as failure:
            raise SystemExit(f"{failure}\n{rclone.log[-1000:]}{self.nginx.log[-1000:]}") from None
        finally:
            run("fusermount3", "-uz", path, ok=None)
            rclone.kill()

    def close(self) -> None:
        self.nginx.stop()
