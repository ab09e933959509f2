"""Faults that strike a command at a chosen point: kills, full disks and files that change."""

import contextlib
import ctypes
import os
import shutil
import signal
import tempfile
from dataclasses import dataclass

from harness import BUILD, run

MS_REMOUNT, MNT_DETACH = 32, 2
BLOCK = 4096
libc = ctypes.CDLL(None, use_errno=True)


class Disk:
    """A filesystem in memory, which can be made full."""

    def __init__(self, path):
        self.path = path
        path.mkdir(parents=True, exist_ok=True)
        self.mount(0, "size=1g,mode=700")

    def mount(self, flags, options):
        assert libc.mount(b"disk", bytes(self.path), b"tmpfs", flags, options.encode()) == 0, \
            os.strerror(ctypes.get_errno())

    def close(self):
        libc.umount2(bytes(self.path), MNT_DETACH)

    @contextlib.contextmanager
    def full(self, room):
        self.mount(MS_REMOUNT, f"size={max(shutil.disk_usage(self.path).used + room, BLOCK)}")
        yield
        self.mount(MS_REMOUNT, "size=1g")


@dataclass
class Outcome:
    status: int
    stdout: bytes
    stderr: str
    trace: list  # of ("put", "remove" or "struck", path), in their order

    @property
    def was_struck(self):
        return any(verb == "struck" for verb, _ in self.trace)

    @property
    def was_killed(self):
        return self.status == -signal.SIGKILL


class Strike:
    """This one does no harm."""

    variables = {}  # for strike.c
    may_stop = False  # whether a sound program may fail under it

    def around(self):
        return contextlib.nullcontext()

    def run(self, *command):
        with tempfile.NamedTemporaryFile("r", dir="/dev/shm") as trace, self.around():
            result = run(*command, ok=None, text=False, env={
                **os.environ, "LD_PRELOAD": BUILD / "tests/libstrike.so",
                **{f"STRIKE_{name}": str(value)
                   for name, value in {"TRACE": trace.name, **self.variables}.items()}})
            assert b"LD_PRELOAD" not in result.stderr
            return Outcome(result.returncode, result.stdout, result.stderr.decode(),
                           [tuple(line.split(" ", 1)) for line in trace.read().splitlines()])

    def __repr__(self):
        return ""


@dataclass
class Kill(Strike):
    """After `count` writes that match `pattern`, such as "put */head" or "remove */segments/*"."""

    pattern: str
    count: int
    may_stop = True

    @property
    def variables(self):
        return {"KILL": self.pattern, "COUNT": self.count}


class Refusal(Kill):
    """From there on, such writes find no room."""

    @property
    def variables(self):
        return {"REFUSE": self.pattern, "COUNT": self.count}


@dataclass
class FullDisk(Strike):
    disks: list
    room: int
    may_stop = True

    @contextlib.contextmanager
    def around(self):
        with contextlib.ExitStack() as stack:
            for disk in self.disks:
                stack.enter_context(disk.full(self.room))
            yield

    def __repr__(self):
        return f"FullDisk({[disk.path.name for disk in self.disks]}, room={self.room})"


class ChangingFile(Strike):
    """The file grows, or is edited, after each of its first `count` reads."""

    def __init__(self, path, grows, count):
        self.path, self.grows, self.count, self.first = path, grows, count, path.read_bytes()
        self.variables = {"GROW" if grows else "EDIT": path, "COUNT": count}
        self.may_stop = count > 1 and not grows

    def has_been(self, content):
        if self.grows:
            return content.startswith(self.first) and self.path.read_bytes().startswith(content)
        return content in (self.first, content[:1] + self.first[1:-1] + content[:1])

    def __repr__(self):
        return f"ChangingFile({self.path.name}, grows={self.grows}, count={self.count})"
