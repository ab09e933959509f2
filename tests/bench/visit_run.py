"""Makes cold visits to a drive over a slow link, and notes what they cost and show."""

import multiprocessing
import os
import random
import re
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from browser import Chromium
from certificates import Certificate
from curious import Recorder
from guesser import Trace
from harness import BUILD, Backend, Mount, Process, run, wait_for
from job_list import JOBS, apt_job
from job_run import N, perform
from releases import Release
from rig import read_file, scratch
from slow_link import LINK_BITS, ROUND_TRIP, Entrance, SlowLink
from visit_list import KINDS

POOR_ROUND_TRIP, POOR_BITS = 0.6, 3e6
QUIET_SECONDS = 0.3  # after which a gateway is taken to owe nothing
LIMIT = 240  # seconds for a visit

_choosing_ports = multiprocessing.Lock()


@dataclass
class Served:
    """A drive whose backends run, with the programs and options that read it."""

    release: Release
    file: Path
    ports: list[int]
    has_tls: bool
    options: str


@dataclass
class Visit:
    seconds: float  # that the program took
    down: int  # bytes, with all padding
    trace: Trace | None = None
    set_aside: int = 0  # backends
    output: str | None = None


@contextmanager
def serving(release: Release, drive: Path, options: str,
            certificate: Certificate | None = None) -> Iterator[Served]:
    with scratch() as home, ExitStack() as stack:
        backends = [Backend(drive / f"store{i}", home / f"backend{i}.log",
                            certificate.flags if certificate else []) for i in range(N)]
        for backend in backends:
            backend.program = release.backend
            backend.start(wait=False)
            stack.callback(backend.kill)
        for backend in backends:
            backend.wait_for_log("serving share")
        yield Served(release, drive / "bench.drive", [backend.port for backend in backends],
                     bool(certificate), options)


@dataclass
class Server:
    port: int


class Reader:
    """Has a link of its own. Without TLS, a recorder stands before the first backend."""

    def __init__(self, served: Served, home: Path, round_trip: float, bits: float) -> None:
        self.served, self.home, self.link = served, home, SlowLink(round_trip, bits)
        os.environ.update(XDG_STATE_HOME=f"{home}/state", XDG_CACHE_HOME=f"{home}/cache")
        servers = [Server(port) for port in served.ports]
        with _choosing_ports:
            self.recorder = None if served.has_tls else Recorder(servers[0])
            if self.recorder:
                servers[0] = Server(self.recorder.server_address[1])
            urls = [Entrance(self.link, server, handshakes=1 if served.has_tls else 2).url
                    for server in servers]
        if served.has_tls:
            urls = [url.replace("http:", "https:") for url in urls]
        self.file = home / "visited.drive"
        self.file.touch(0o600)
        self.file.write_text(re.sub(r"https://127\.0\.0\.1:\d+", lambda _: urls.pop(0),
                                    served.file.read_text()))

    @contextmanager
    def mounted(self) -> Iterator[Mount]:
        mount = Mount(self.file, self.home / "mount", self.served.options,
                      self.served.release.mount)
        try:
            yield mount
        finally:
            mount.stop()
            mount.path.rmdir()

    @contextmanager
    def gateway(self) -> Iterator[str]:
        gateway = Process(self.home / "gateway.log")
        gateway.spawn(self.served.release.bin / "cpirfs", "serve", self.file, "--listen",
                      "127.0.0.1:0", "-o", self.served.options)
        try:
            gateway.wait_for_log("is served at")
            yield re.search(r"served at (http://\S+/)", gateway.log)[1]
        finally:
            gateway.stop()

    def is_quiet(self) -> bool:
        return self.link.quiet_seconds() > QUIET_SECONDS and (
            not self.recorder or all(query.reply_head for query in self.recorder.queries))

    def measure(self, work: Callable[[], object], settle: Callable[[], object]) -> Visit:
        """What the reader fetched as it started is no part of the visit."""
        wait_for(lambda: self.link.quiet_seconds() > 0, "the start to end", LIMIT)
        if self.recorder:
            self.recorder.reset()
        before, started = self.link.delivered["down"], time.perf_counter()
        work()
        seconds = time.perf_counter() - started
        settle()
        return Visit(seconds, self.link.delivered["down"] - before,
                     self.recorder and self.recorder.trace)

    def on_mount(self, work: Callable[[Path], object]) -> Visit:
        with self.mounted() as mount:
            visit = self.measure(lambda: work(mount.path), mount.settle)
            visit.set_aside = len(set(re.findall(r"(\S+) is set aside", mount.log)))
        return visit

    def in_browser(self, browser: "OneTab", page: str) -> Visit:
        with self.gateway() as url:
            visit = self.measure(lambda: browser.load(url + page),
                                 lambda: wait_for(self.is_quiet, "the padding to end", LIMIT))
            browser.check(page)
        return visit


class OneTab(Chromium):
    """With its cache off. A new tab for each page would cost more CPU than the page."""

    def __init__(self, profile: Path) -> None:
        super().__init__(profile)
        self.tab = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=self.tab, flatten=True)
        self.call("Page.enable")
        self.call("Network.enable")
        self.call("Network.setCacheDisabled", cacheDisabled=True)

    def load(self, url: str) -> None:
        loader = self.call("Page.navigate", url=url)["loaderId"]
        for method in "Page.frameNavigated", "Page.loadEventFired":
            while (event := self.receive()).get("method") != method or \
                    event["params"].get("frame", {}).get("loaderId", loader) != loader:
                pass

    def check(self, page: str) -> None:
        """A page may name files that its package lacks."""
        statuses = self.value(
            "performance.getEntries().flatMap(entry => entry.responseStatus || [])")
        if not statuses or statuses[0] != 200 or not set(statuses) <= {200, 404}:
            raise SystemExit(f"{page} did not load whole: the statuses were {statuses}")


def visit_each(served: Served, kind: str, names: Sequence[str]) -> list[Visit]:
    command = KINDS[kind].command
    with scratch("/dev/shm") as home:
        reader = Reader(served, home, ROUND_TRIP, LINK_BITS)
        if command:
            return [reader.on_mount(lambda root: run(*command(name), cwd=root, text=False))
                    for name in names]
        with closing(OneTab(home / "profile")) as browser:
            return [reader.in_browser(browser, name) for name in names]


def read_over_poor_link(served: Served, name: str) -> Visit:
    with scratch("/dev/shm") as home:
        return Reader(served, home, POOR_ROUND_TRIP, POOR_BITS).on_mount(read_file(name))


def fetch_packages(served: Served, by_method: bool) -> Visit:
    """The time includes opening the drive: the mount does that once, and the method twice."""
    with scratch("/dev/shm") as home, ExitStack() as stack:
        reader = Reader(served, home, ROUND_TRIP, LINK_BITS)
        started = time.perf_counter()
        if by_method:
            # As its installation configures apt.
            job = apt_job(f"cpirfs://{reader.file}", "-o Acquire::Max-Pipeline-Depth=100000",
                          f"-o Dir::Bin::Methods::cpirfs={BUILD}/methods/cpirfs")
            output = perform(job, home, home, LIMIT)
        else:
            output = perform(JOBS["apt"], stack.enter_context(reader.mounted()).path, home, LIMIT)
        seconds = time.perf_counter() - started
        wait_for(reader.is_quiet, "the padding to end", LIMIT)
        return Visit(seconds, reader.link.delivered["down"], output=output)


def in_processes(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """One for each, since links in one process would hold each other up."""
    with ProcessPoolExecutor(len(items), multiprocessing.get_context("fork")) as pool:
        return list(pool.map(function, items))


def record_twice(served: Served, kind: str, names: list[str], at_once: int) -> list[list[Visit]]:
    """In a random order, so that the machine's load says nothing about a candidate."""
    turns = random.Random(1).sample(range(2 * len(names)), 2 * len(names))
    shares = [turns[i::at_once] for i in range(min(at_once, len(turns)))]
    results = in_processes(partial(visit_each, served, kind),
                           [[names[turn % len(names)] for turn in share] for share in shares])
    visits = dict(zip(sum(shares, []), sum(results, [])))
    return [[visits[first + i] for i in range(len(names))] for first in (0, len(names))]
