"""What a backend does with requests that no reader would send, and with too many."""

import resource
import signal
import socket
import struct
from contextlib import ExitStack

import pytest

from harness import MIB, data, wait_for, write_tree
from relay import Relay, read_message
from visitor import CONTENT, Visitor, reply_to


@pytest.fixture
def visit(new_drive, tmp_path):
    def start(*flags, **more):
        drive = new_drive(3, 2, front=Relay, backend_flags=flags)
        drive.publish(write_tree(tmp_path / "source", {"file": CONTENT}))
        drive.backends[0].start(**more)
        return Visitor(drive.start())
    return start


@pytest.mark.quick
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
    visitor = Visitor(new_drive(2, 1, front=Relay).serve(source, "--compression", "none"))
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


@pytest.mark.threads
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


@pytest.mark.threads
def test_sigterm_lets_a_query_finish(visit):
    visitor = visit()
    with visitor.hold_memory() as busy, visitor.connect():
        visitor.backend.signal(signal.SIGTERM)

        def refuses_connections():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", visitor.backend.port)) != 0

        wait_for(refuses_connections)
        assert reply_to(busy, visitor.query[-1:])[0] == 200
        assert visitor.backend.process.wait(60) == 0
