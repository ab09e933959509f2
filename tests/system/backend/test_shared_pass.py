"""The three queries of a batch share one pass over the share."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from cluster import Asker, Nats, Part, await_replicas, fill_parts
from harness import BACKEND, KIB, MIB, Backend, run, wait_for, write_tree

PATIENT = ["--batch-wait", 5]
# The last are too wide for one slice of an answer.
TRIPLES = [(1, 2, 3), (9, 8, 5), (28, 31, 27), (102, 113, 127)]


class Share:
    """Share 0 of a drive, and a backend that answers each query at once."""

    def __init__(self, drive, size):
        self.drive = drive
        self.source = write_tree(drive.home / "source", {"large": size, "medium": 900 * KIB,
                                                         "other": 900 * KIB})
        drive.publish(self.source)
        fill_parts(drive, self.source, 2)
        self.store, self.asker, self.plain = drive.stores[0], Asker(drive), drive.backends[0]
        self.plain.flags = ["--batch-wait", 0]
        self.plain.start()

    def assert_answers(self, backend, widths):
        """The queries go out together, and the answers are those of each alone."""
        queries = [self.asker.query(self.plain, width, seed, live=self.drive.n)
                   for seed, width in enumerate(widths)]
        expected = [self.asker.ask(self.plain.url, "/v1/query", query) for query in queries]
        assert {status for status, _ in expected} == {200}
        with ThreadPoolExecutor(len(queries)) as pool:
            answers = pool.map(lambda query: self.asker.ask(backend.url, "/v1/query", query),
                               queries)
            assert [a == b for a, b in zip(answers, expected)] == [True] * len(widths)


@pytest.fixture(scope="module")
def share(new_shared_drive):
    return Share(new_shared_drive(5, 3), 18 * MIB)


@pytest.fixture
def start():
    with ExitStack() as stack:
        def started(process):
            stack.callback(process.kill if isinstance(process, Nats) else process.stop)
            process.start()
            return process
        yield started


def total(name, *backends):
    return sum(backend.metrics()[name] for backend in backends)


@pytest.mark.quick
@pytest.mark.threads
def test_in_memory(share, start, tmp_path):
    backend = start(Backend(share.store, tmp_path / "log", PATIENT))
    for count, widths in enumerate(TRIPLES, 1):
        share.assert_answers(backend, widths)
        assert total("scans_total", backend) == count


@pytest.mark.threads
def test_a_pass_that_is_split_among_threads(new_drive, start, tmp_path):
    """With K = 1 a share is large enough for three."""
    large = Share(new_drive(2, 1), 25 * MIB)
    backend = start(Backend(large.store, tmp_path / "log", [*PATIENT, "--threads", 3]))
    large.assert_answers(backend, (4, 5, 7))
    assert total("scans_total", backend) == 1
    wait_for(lambda: total("pending_bytes", backend) == 0)


@pytest.mark.threads
def test_from_disk(share, start, tmp_path):
    backend = start(Backend(share.store, tmp_path / "log",
                            [*PATIENT, "--cache-dir", tmp_path / "cache", "--memory", 0]))
    for count, widths in enumerate(TRIPLES, 1):
        share.assert_answers(backend, widths)
        assert total("disk_scan_bytes_total", backend) == count * total("share_bytes", backend)


@pytest.mark.threads
def test_on_parts_with_replicas(share, start, tmp_path):
    flags = [*PATIENT, "--cluster", start(Nats(tmp_path)).url]
    parts = [start(Part(share.store, tmp_path / f"part{i}.log", i % 2, 2, flags))
             for i in range(3)]
    front = start(Backend(share.store, tmp_path / "front.log", [*flags, "--parts", 2]))
    await_replicas(front, 2, 1)
    for count, widths in enumerate(TRIPLES, 1):
        share.assert_answers(front, widths)
        assert total("scans_total", *parts) == 2 * count


@pytest.mark.threads
def test_what_is_not_a_whole_batch_is_answered_too(share, start, tmp_path):
    backend = start(Backend(share.store, tmp_path / "log", ["--batch-wait", 0.05]))
    for widths in [103], [5, 8], [1, 1, 2, 2, 3, 6, 9, 27, 43, 62, 112, 256]:
        share.assert_answers(backend, widths)


def test_backends_wait_for_what_a_reader_sends(share):
    others = share.drive.backends[1:]
    for backend in others:
        backend.flags = PATIENT
    assert share.drive.start().cat("medium") == (share.source / "medium").read_bytes()
    for backend in others:
        assert (total("queries_total", backend), total("scans_total", backend)) == (3, 1)


def test_the_wait_is_bounded():
    result = run(BACKEND, "--batch-wait", "1m", ok=False)
    assert "--batch-wait: it may be at most 5 seconds" in result.stderr
