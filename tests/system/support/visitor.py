"""Requests to a backend, written out byte by byte."""

import re
import socket
import struct
from contextlib import suppress

from harness import MIB, data, wait_for
from relay import QUERY_HEADER, read_message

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
    return int(head.split()[1]), (head + body).decode("latin-1")
