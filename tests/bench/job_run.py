"""Measures one job on one cold mount. jobs.py runs this in namespaces of its own.

So every run has the same ports, its own link and its own counters, and leaves no process behind.
"""

import hashlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from harness import Backend, Mount, run, wait_for
from job_list import JOBS, Job
from rig import Rclone, scratch
from slow_link import LINK_BITS, ROUND_TRIP, Entrance, SlowLink

N, K = 5, 3
PORTS = range(8001, 8001 + N)  # where readers connect


@dataclass
class Order:
    job: str
    link: str
    tree: str
    drive: str | None  # its directory; None for rclone
    certificate: str
    authority: str
    options: str
    limit: float


@dataclass
class Result:
    retrievals: int | None
    down: int
    up: int
    seconds: float
    output: str | None  # a digest; None if the job was stopped at the limit


def perform(job: Job, root: Path, home: Path, limit: float,
            wrapper: Sequence[str] = ()) -> str | None:
    """Returns the digest of the job's output, or None if it took more than `limit` seconds."""
    with open(home / "stdout", "w+b") as output, open(home / "stderr", "w+b") as errors:
        status = subprocess.call(
            [*wrapper, "timeout", "-sKILL", str(limit), "bash", "-eo", "pipefail", "-c",
             job.command],
            cwd=root, stdin=subprocess.DEVNULL, stdout=output, stderr=errors,
            env={"PATH": "/usr/bin:/bin", "HOME": home, "TMPDIR": home})
    if status == -9:
        return None
    if status != 0:
        raise SystemExit(f"{job.what} failed:\n{(home / 'stderr').read_text()[-500:]}")
    return hashlib.sha256((home / "stdout").read_bytes()).hexdigest()


def start_counting() -> Callable[[], list[int]]:
    """The kernel counts the IP packets from and to PORTS, whichever programs send them."""
    ports = f"{PORTS[0]}-{PORTS[-1]}"
    run("nft", "-f", "-", input=f"""table ip bench {{
        chain input {{
            type filter hook input priority 0
            tcp sport {ports} counter
            tcp dport {ports} counter
        }}
    }}\n""")
    return lambda: [item["rule"]["expr"][-1]["counter"]["bytes"] for item in
                    json.loads(run("nft", "-j", "list", "ruleset").stdout)["nftables"]
                    if "rule" in item]


def on_cpirfs(order: Order, home: Path, link: SlowLink | None,
              work: Callable[[Path], None]) -> tuple[int, float]:
    """Returns the retrievals, those after the job's end included, and when mounting began."""
    drive, certificate = Path(order.drive), Path(order.certificate)
    flags = ["--tls-cert", certificate, "--tls-key", certificate.with_suffix(".key")]
    backends = [Backend(drive / f"store{i}", home / f"backend{i}.log", flags) for i in range(N)]
    for backend, port in zip(backends, PORTS):
        if link:
            Entrance(link, backend, port)
        else:
            backend.port = port
        backend.start(wait=False)
    for backend in backends:
        backend.wait_for_log("serving share")
    started = time.perf_counter()
    mount = Mount(drive / "bench.drive", home / "mount", order.options)
    work(mount.path)
    wait_for(lambda: mount.status()["idle"], "the padding to end", order.limit)
    mount.settle()
    mount.stop()
    return int(max(backend.metrics()["queries_total"] for backend in backends)), started


def on_rclone(order: Order, home: Path, link: SlowLink | None,
              work: Callable[[Path], None]) -> tuple[None, float]:
    """Each link gets the faster protocol. WebDAV lists a directory in one request, where HTTP
    takes one for each file; but rclone leaves 10 ms between WebDAV requests."""
    rclone = Rclone(home / "rclone", Path(order.tree), None if link else PORTS[0],
                    Path(order.certificate))
    if link:
        Entrance(link, rclone, PORTS[0])
    protocol = "webdav" if link else "http"
    started = time.perf_counter()
    rclone.on_cold_mount(work, [f":{protocol}:", f"--{protocol}-url",
                                f"https://127.0.0.1:{PORTS[0]}", "--ca-cert", order.authority])
    return None, started


def measure(order: Order) -> Result:
    run("ip", "link", "set", "lo", "up")
    counters = start_counting()
    link = SlowLink(ROUND_TRIP, LINK_BITS) if order.link == "slow" else None
    ends = []
    with scratch("/dev/shm") as home:
        os.environ.update(XDG_STATE_HOME=f"{home}/state", XDG_CACHE_HOME=f"{home}/cache")
        (home / "job").mkdir()

        def work(root: Path) -> None:
            output = perform(JOBS[order.job], root, home / "job", order.limit)
            ends.append((output, time.perf_counter()))

        retrievals, started = (on_cpirfs if order.drive else on_rclone)(order, home, link, work)
    [(output, ended)] = ends
    return Result(retrievals, *counters(), ended - started, output)


if __name__ == "__main__":
    # The files of a run that is killed go with its mount namespace.
    run("mount", "-t", "tmpfs", "tmpfs", "/dev/shm")
    print(json.dumps(asdict(measure(Order(**json.loads(sys.argv[1]))))))
