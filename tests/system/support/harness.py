"""Real backends, drives and mounts for tests, all on loopback."""

import fcntl
import itertools
import json
import os
import random
import signal
import socket
import subprocess
import time
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("CPIRFS_BUILD", ROOT / "build")).resolve()
CPIRFS = BUILD / "bin/cpirfs"
BACKEND = BUILD / "bin/cpirfs-backend"
MOUNT = BUILD / "bin/mount.cpirfs"

KIB, MIB = 1 << 10, 1 << 20
PAGE = 48 * KIB  # of a packed (5,3) drive

STATUS_ROOM = 16000  # as in src/client/reading/status.h
STATUS_IOCTL = 2 << 30 | STATUS_ROOM << 16 | ord("P") << 8 | 0xC1


def run(*command, ok=True, text=True, timeout=300, **more):
    """The command must succeed, or fail cleanly if `ok` is False; None takes either."""
    result = subprocess.run([os.fspath(word) if isinstance(word, (bytes, Path)) else str(word)
                             for word in command], capture_output=True, timeout=timeout,
                            errors="surrogateescape" if text else None, **more)
    if ok is not None:
        assert result.returncode == 0 if ok else result.returncode > 0, \
            (command, result.returncode, result.stderr)
    return result


def cpirfs(*arguments, **more):
    return run(CPIRFS, *arguments, **more)


def cpirfs_json(*arguments, **more):
    return json.loads(cpirfs(*arguments, "--json", **more).stdout)


def wait_for(condition, what="a condition", seconds=60):
    """Returns the first true result. The limit only keeps a broken build from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.01)
    return result


# Below the range for outgoing connections, so that a port stays free while its backend is down.
_ports = itertools.cycle(range(10000, 30000))


def free_port():
    for port in _ports:
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def data(size, seed=0):
    generator = random.Random(seed)
    return b"".join(
        generator.randbytes(min(size - at, 16 * MIB)) for at in range(0, size, 16 * MIB))


def write_tree(root, files):
    """`files` maps paths to contents, or to sizes of seeded random contents."""
    root.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(data(content, name) if isinstance(content, int) else content)
    return root


def snapshot(root):
    """Every path below `root` with its bytes, to show that nothing changed."""
    return {path: path.is_file() and path.read_bytes() for path in Path(root).rglob("*")}


def assert_same_tree(a, b):
    run("diff", "-r", "--no-dereference", a, b)


def is_mounted(path):
    escaped = str(path).replace("\\", "\\134").replace(" ", "\\040")
    return any(line.split(" ")[4] == escaped for line in
               Path("/proc/self/mountinfo").read_text(errors="replace").splitlines())


class Process:
    """One of our programs in the foreground, with its stderr in a file."""

    def __init__(self, log_path):
        self.log_path = log_path
        self.process = None

    def spawn(self, *command, **more):
        with open(self.log_path, "wb") as log:
            self.process = subprocess.Popen([str(word) for word in command], stdout=log,
                                            stderr=log, stdin=subprocess.DEVNULL, **more)

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log or not self.running, text)
        assert text in self.log, self.log

    def signal(self, number):
        self.process.send_signal(number)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """SIGTERM, which must end it cleanly."""
        if self.running:
            self.signal(signal.SIGCONT)
            self.process.terminate()
            try:
                assert self.process.wait(60) == 0, self.log
            finally:
                self.kill()

    def memory(self, field="VmHWM"):
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) * KIB for line in lines if line.startswith(field + ":"))


class Backend(Process):
    program = BACKEND

    def __init__(self, store, log_path, flags=(), scheme="http"):
        super().__init__(log_path)
        self.store, self.flags = store, list(flags)
        self.port, self.metrics_port = free_port(), free_port()
        self.url = f"{scheme}://127.0.0.1:{self.port}"
        self.metrics_address = f"127.0.0.1:{self.metrics_port}"

    def start(self, wait=True, **more):
        self.spawn(self.program, "--store", self.store, "--listen", f"127.0.0.1:{self.port}",
                   "--metrics", self.metrics_address, *self.flags, **more)
        if wait:
            self.wait_for_log("serving share")

    def metrics(self):
        with urllib.request.urlopen(f"http://{self.metrics_address}/metrics") as reply:
            lines = reply.read().decode().splitlines()
        pairs = (line.removeprefix("cpirfs_backend_").split() for line in lines if line[0] != "#")
        return {name: float(value) for name, value in pairs}

    def catch_up(self, generation):
        self.wait_for_log("listening on")
        self.signal(signal.SIGHUP)
        self.wait_for_log(f"generation {generation}:")


class Mount(Process):
    def __init__(self, drive_file, path, options="", program=MOUNT, **more):
        super().__init__(path.with_name(path.name + ".log"))
        self.path = path
        path.mkdir()
        self.spawn(program, drive_file, path, "-v", "-o", f"foreground,{options}", **more)
        self.wait_for_log("is mounted on")

    def __truediv__(self, name):
        return self.path / name

    def status(self):
        """What `cpirfs status --json` prints. Polling with that would slow the tests."""
        text = bytearray(STATUS_ROOM)
        root = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.ioctl(root, STATUS_IOCTL, text)
        finally:
            os.close(root)
        return json.loads(text.rstrip(b"\0"))

    def settle(self):
        """The counters, once all readahead and all dummies are done."""
        def twice_idle():
            first = self.status()
            time.sleep(0.05)  # the kernel tells of a closed file only after close() has returned
            return first["idle"] and first == self.status() and first
        return wait_for(twice_idle, "an idle mount")

    def stop(self):
        try:
            super().stop()
        finally:
            if is_mounted(self.path):
                run("fusermount3", "-uz", self.path)


class Drive:
    """A drive with its stores, backends and mounts. `front` may put a relay before each backend."""

    def __init__(self, home, n=5, k=3, stores=None, backend_flags=(), init_flags=(),
                 scheme="http", front=None):
        home.mkdir()
        self.home, self.n, self.k = home, n, k
        self.file = home / "test.drive"
        self.owner_file = home / "test.drive.owner"
        self.stores = stores or [home / f"store{i}" for i in range(n)]
        self.backends = [Backend(store, home / f"backend{i}.log", backend_flags, scheme)
                         for i, store in enumerate(self.stores)]
        self.relays = [front(backend) for backend in self.backends] if front else []
        self.mounts = []
        pairs = [word for store, server in zip(self.stores, self.relays or self.backends)
                 for word in ("--store", store, "--backend", server.url)]
        cpirfs("init", self.file, "-k", k, *pairs, *init_flags)

    def publish(self, source, *flags):
        return self.change("publish", source, *flags)

    def change(self, command, *arguments):
        """Makes a generation, and waits for the running backends to serve it."""
        summary = cpirfs_json(command, self.file, *arguments)
        for backend in self.backends:
            if backend.running and summary["committed"]:
                backend.catch_up(summary["generation"])
        return summary

    def start(self):
        stopped = [backend for backend in self.backends if not backend.running]
        for backend in stopped:
            backend.start(wait=False)
        for backend in stopped:
            backend.wait_for_log("serving share")
        return self

    def serve(self, source, *flags):
        self.publish(source, *flags)
        return self.start()

    def mount(self, options="", **more):
        self.mounts.append(Mount(self.file, self.home / f"mount{len(self.mounts)}", options,
                                 **more))
        return self.mounts[-1]

    def cat(self, *paths, options=""):
        return cpirfs("cat", self.file, *paths, "-o", options, text=False).stdout

    def queries(self):
        return [backend.metrics()["queries_total"] for backend in self.backends]

    def queries_at_rest(self):
        """Readers go on with their blocks after a read has returned, even into the next test. A
        gateway cannot be asked whether it is idle, and so is stopped."""
        for reader in self.mounts:
            if reader.running and isinstance(reader, Mount):
                reader.settle()
            else:
                reader.stop()
        return self.queries()

    def reset(self):
        """Readies a drive for the next test that shares it, whatever the last one did to it."""
        for mount in self.mounts:
            mount.stop()
        for relay in self.relays:
            relay.reset()
        for backend in self.backends:
            if backend.running:
                backend.signal(signal.SIGCONT)
        return self.start()

    def close(self):
        problems = []
        for part in self.mounts + self.relays + self.backends:
            try:
                part.stop()
            except (AssertionError, subprocess.TimeoutExpired) as problem:
                problems.append(problem)
        assert not problems
