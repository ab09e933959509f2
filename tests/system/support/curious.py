"""A curious backend: it records one reader's queries with their times."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

from faults import Faulty
from guesser import Trace
from harness import Mount, wait_for

_numbers = itertools.count()


class Recorder(Faulty):
    """Also knows which connections are open, and when the others closed."""

    def __init__(self, backend):
        self.clients, self.closings = set(), []
        super().__init__(backend)

    def finish_request(self, client, address):
        self.clients.add(client)
        try:
            super().finish_request(client, address)
        finally:
            self.closings.append(time.monotonic())
            self.clients.remove(client)

    def reset(self):
        self.closings.clear()
        super().reset()

    @property
    def trace(self):
        return Trace.of(self.queries, self.closings)

    @property
    def shapes(self):
        """All that the queries show, apart from their times."""
        return [(query.width, query.header, len(query.body)) for query in self.queries]


class Watch:
    """A reader of `drive` with recorders of its own before the first `count` backends, so that
    many can be watched at once. The drive stops all of it."""

    def __init__(self, drive, count=1):
        self.drive, self.home = drive, drive.home / f"watch{next(_numbers)}"
        self.home.mkdir()
        self.recorders = [Recorder(backend) for backend in drive.backends[:count]]
        self.seen = self.recorders[0]
        drive.relays += self.recorders
        text = drive.file.read_text()
        for recorder in self.recorders:
            text = text.replace(recorder.backend.url + "\n", recorder.url + "\n")
        self.file = self.home / "watched.drive"
        self.file.touch(0o600)
        self.file.write_text(text)
        self.mount = None

    def mounted(self, options="", **more):
        self.mount = Mount(self.file, self.home / "mount", f"state_dir={self.home},{options}",
                           **more)
        self.drive.mounts.append(self.mount)
        return self

    def wait_for_queries(self, count):
        wait_for(lambda: len(self.seen.queries) >= count, f"query number {count}")

    def finish(self):
        """Returns the first recorder, once all that is owed has been sent."""
        self.mount.settle()
        self.mount.stop()
        for recorder in self.recorders:
            recorder.stop()
        return self.seen


def at_once(function, items, most=None):
    with ThreadPoolExecutor(most or len(items)) as pool:
        return list(pool.map(function, items))
