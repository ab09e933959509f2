"""A curious backend: it records one mount's queries with their times, and guesses what was read."""

import itertools
import os
import time
from concurrent.futures import ThreadPoolExecutor

from faults import Faulty
from harness import KIB, Mount, wait_for

_numbers = itertools.count()


class Recorder(Faulty):
    """Also notes when each answer has been sent, and counts the open connections."""

    def __init__(self, backend):
        self.sent_at, self.clients = {}, set()
        super().__init__(backend)

    def deliver(self, client, exchange, head, body):
        super().deliver(client, exchange, head, body)
        self.sent_at[id(exchange)] = time.monotonic()

    def finish_request(self, client, address):
        self.clients.add(client)
        try:
            super().finish_request(client, address)
        finally:
            self.clients.remove(client)

    @property
    def shapes(self):
        """All that the queries show, apart from their times."""
        return [(query.width, query.header, len(query.body)) for query in self.queries]

    @property
    def pauses(self):
        """Before each query but the first, for how long the reader had left the backend idle."""
        queries = self.queries
        return [max(query.time - self.sent_at.get(id(before), query.time), 0)
                for before, query in zip(queries, queries[1:])]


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

    def mounted(self, options=""):
        self.mount = Mount(self.file, self.home / "mount", f"state_dir={self.home},{options}")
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


def read_slowly(path, bytes_a_second):
    """Time spent waiting for the mount is not made up for, as with a program that computes."""
    pieces = []
    with open(path, "rb", buffering=0) as file:
        while piece := os.read(file.fileno(), 128 * KIB):
            pieces.append(piece)
            time.sleep(len(piece) / bytes_a_second)
    return b"".join(pieces)


def guessed_rightly(known, observed, alike):
    """Both are recordings of the same reads, in order. The guess is the first that is alike."""
    def guess(recording):
        return next((i for i, candidate in enumerate(known) if alike(candidate, recording)), None)
    return sum(guess(recording) == i for i, recording in enumerate(observed))


def same_shapes(a, b):
    return a.shapes == b.shapes
