"""What a backend does with requests that no reader would send, and with too many."""

import re
import resource
import signal
import socket
import struct
from contextlib import ExitStack, suppress

import pytest

from harness import MIB, data, wait_for, write_tree
from relay import QUERY_HEADER, Relay, read_message

pytestmark = pytest.mark.clocked

CONTENT = data(MIB)


class Visitor:
    """Speaks to backend 0, which every read needs, starting from a query that a reader sent."""

    def __init__(self, drive):
        self.drive, self.backend = drive, drive.backends[0]
        assert drive.cat("file") == CONTENT
        query = drive.relays[0].queries[0]
        self.token = re.search(rb"Bearer (\w+)", query.request_head)[1].decode()
        self.query = query.body
        wait_for(lambda: self.backend.metrics()["connections"] == 0)

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.backend.port), timeout=60)

    def request(self, body=None, start="POST /v1/query", token=None, length=None):
        body = self.query if body is None else body
        length = f"Content-Length: {len(body)}" if length is None else length
        return f"{start} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token or self.token}\r\n" \
            f"{length}\r\n\r\n".encode() + body

    def changed(self, offset, replacement):
        return self.request(
            self.query[:offset] + replacement + self.query[offset + len(replacement):])

    def for_classes(self, first, last):
        return b"CPQ\2" + self.query[4:QUERY_HEADER] + bytes([first, last]) \
            + self.query[QUERY_HEADER:]

    def ask(self, request):
        with self.connect() as connection:
            return reply_to(connection, request)

    def hold_memory(self):
        """A connection whose query lacks only its last byte."""
        connection = self.connect()
        connection.sendall(self.request()[:-1])
        wait_for(lambda: self.backend.metrics()["pending_bytes"] > 0)
        return connection

    def wrong_requests(self):
        """With the status and the words of the reply."""
        return [
            (self.request(token="0" * 64), 401, "token"),
            (b"GET /v1/head HTTP/1.1\r\nHost: x\r\n\r\n", 401, "token"),
            (self.request(b"", "GET /v1/page/0"), 404, "nothing at that path"),
            (self.request(b"", "GET /v1/share/../../head"), 404, "nothing at that path"),
            (self.request(b"", "GET /metrics"), 404, "nothing at that path"),
            (self.request(b"", "GET /v1/query"), 405, "queries are POSTs"),
            (self.request(b"", length="Transfer-Encoding: chunked"), 411, "Content-Length"),
            (self.request(b"", length=f"Content-Length: {1 << 40}"), 413, "larger than 64"),
            (self.request(b"x", "GET /v1/head"), 413, "larger than"),
            (self.request(b""), 400, "not a cpirfs query"),
            (self.request(self.query[:-1]), 400, "the query has"),
            (self.request(self.query + bytes(4 * MIB)), 400, "the query has"),
            (self.changed(3, b"\x09"), 400, "version 9"),
            (self.changed(4, b"\x63"), 400, "scheme 99"),
            (self.changed(5, b"\x20"), 400, "backends, not 32"),
            (self.changed(8, struct.pack("<I", 0)), 400, "width of 0"),
            (self.changed(8, struct.pack("<I", 2 ** 32 - 1)), 400, "width of 4294967295"),
            (self.changed(12, bytes(32)), 409, "not served here"),
            (self.request(self.for_classes(3, 1)), 400, "3 to 1 are no section"),
            (self.request(self.for_classes(9, 255)), 400, "a section of 0 pages"),
            (self.changed(QUERY_HEADER, b"\xff"), 400, ""),
            (self.request(b"", length="Padding: " + "x" * 70000), 431, ""),
        ]


def reply_to(connection, request):
    """The status, and all of the reply as text."""
    with suppress(ConnectionError):
        connection.sendall(request)
    with connection.makefile("rb") as stream:
        head, body = read_message(stream)
    return int(head.split()[1]), (head + body).decode(errors="replace")


@pytest.fixture
def visit(new_drive, tmp_path):
    def start(*flags, **more):
        drive = new_drive(3, 2, front=Relay, backend_flags=flags)
        drive.publish(write_tree(tmp_path / "source", {"file": CONTENT}))
        drive.backends[0].start(**more)
        return Visitor(drive.start())
    return start


def test_wrong_requests_are_refused_without_a_scan_or_a_word_in_the_log(visit):
    visitor = visit()
    before, log = visitor.backend.metrics(), visitor.backend.log
    for request, status, words in visitor.wrong_requests():
        got, text = visitor.ask(request)
        assert got == status and words in text, (request[:200], text)
    assert visitor.backend.metrics()["scans_total"] == before["scans_total"]
    assert visitor.ask(visitor.request())[0] == 200
    assert visitor.ask(b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n")[0] == 200

    after = visitor.backend.metrics()
    assert after["scans_total"] == before["scans_total"] + 1
    assert after["query_bytes_total"] == before["query_bytes_total"] + len(visitor.query)
    assert (after['replies_total{status="401"}'], after["generation"]) == (2, 1)
    assert visitor.backend.log == log
    assert [line.split()[1] for line in log.splitlines()] == ["metrics", "listening", "serving"]


@pytest.mark.plain
def test_an_answer_has_a_largest_size(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"file": CONTENT, "more": bytes(130 * MIB)})
    visitor = Visitor(new_drive(2, 1, front=Relay).serve(source))
    pages = struct.pack("<I", 131 * MIB // (16 << 10))
    status, text = visitor.ask(visitor.changed(8, pages))
    assert status == 400 and "an answer would be larger than 128" in text


def test_a_section_of_all_classes_has_the_answer_of_the_whole_drive(visit):
    visitor = visit()
    whole = visitor.ask(visitor.request())
    assert whole[0] == 200 and visitor.ask(visitor.request(visitor.for_classes(0, 255))) == whole


def test_stalled_readers_of_wide_answers_hold_a_slice_each_and_no_thread(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"file": CONTENT, "more": 31 * MIB})
    drive = new_drive(2, 1, front=Relay, backend_flags=["--threads", 1, "--max-pending", "24M"])
    visitor = Visitor(drive.serve(source))
    wide = visitor.changed(8, struct.pack("<I", 32 * MIB // (16 << 10)))
    before = visitor.backend.metrics()
    with ExitStack() as crowd:
        stalled = [crowd.enter_context(visitor.connect()) for _ in range(8)]
        for connection in stalled:
            connection.sendall(wide)
            assert connection.recv(12, socket.MSG_PEEK) == b"HTTP/1.1 200"
        summed = visitor.backend.metrics()["answer_bytes_total"] - before["answer_bytes_total"]
        assert summed < 8 * 16 * MIB
        assert drive.cat("more") == (source / "more").read_bytes()
        with stalled[0].makefile("rb") as first, stalled[-1].makefile("rb") as last:
            answer = read_message(first)[1]
            assert len(answer) == 8 + 32 * MIB and read_message(last)[1] == answer
    wait_for(lambda: visitor.backend.metrics()["pending_bytes"] == 0)


@pytest.mark.plain
def test_under_a_memory_cap_a_crowd_does_not_keep_a_reader_out(visit):
    """The cap counts each thread's whole stack, touched or not."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    visitor = visit(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (512 * MIB,) * 2))
    with ExitStack() as crowd:
        for i in range(1000):
            connection = crowd.enter_context(visitor.connect())
            if i % 2:
                assert reply_to(connection, visitor.request(b"", "GET /v1/head"))[0] == 200
        for _ in range(20):
            crowd.enter_context(visitor.connect()).sendall(
                visitor.request(length=f"Content-Length: {64 * MIB}"))
            crowd.enter_context(visitor.connect()).sendall(data(1000))
        for request, status, _ in visitor.wrong_requests():
            assert visitor.ask(request)[0] == status
        assert visitor.drive.cat("file") == CONTENT
        assert visitor.backend.metrics()["connections"] >= 500
        print(visitor.backend.metrics()["connections"], visitor.backend.memory() // MIB, "MiB")
        assert visitor.backend.memory() < 128 * MIB


def test_at_the_connection_limit_strangers_make_room_and_readers_get_503(visit):
    visitor = visit("--max-connections", 12)
    with ExitStack() as crowd:
        strangers = [crowd.enter_context(visitor.connect()) for _ in range(150)]
        assert visitor.drive.cat("file") == CONTENT
        assert strangers[0].recv(1) == b""
        readers = []

        def twelve_are_in():
            connection = crowd.enter_context(visitor.connect())
            if reply_to(connection, visitor.request())[0] == 200:
                readers.append(connection)
            return len(readers) == 12

        wait_for(twelve_are_in)
        status, text = visitor.ask(visitor.request())
        assert status == 503 and "too many connections" in text and "Retry-After" in text
        assert reply_to(readers[0], visitor.request())[0] == 200


def test_without_memory_to_spare_a_query_gets_503_until_an_idle_one_is_closed(visit):
    visitor = visit("--max-pending", "1K", "--idle-timeout", 3)
    with visitor.hold_memory() as idle:
        status, text = visitor.ask(visitor.request())
        assert status == 503 and "busy" in text
        assert visitor.backend.metrics()["waiting_queries"] == 0
        assert visitor.drive.cat("file") == CONTENT
        assert idle.recv(1) == b""


def test_sigterm_lets_a_query_finish(visit):
    visitor = visit()
    with visitor.hold_memory() as busy, visitor.connect():
        visitor.backend.signal(signal.SIGTERM)

        def refuses_connections():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", visitor.backend.port)) != 0

        wait_for(refuses_connections)
        assert reply_to(busy, visitor.query[-1:])[0] == 200
        assert visitor.backend.process.wait(8) == 0
