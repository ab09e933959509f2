"""Stands between readers and one backend: records every request, and can alter the replies."""

import socket
import socketserver
import struct
import threading
import time
from dataclasses import dataclass

from harness import free_port

QUERY_HEADER = 44
ANSWER_HEADER = 8


@dataclass
class Exchange:
    time: float
    request_head: bytes
    body: bytes
    reply_head: bytes = b""
    reply_size: int = 0

    @property
    def is_query(self):
        return self.request_head.startswith(b"POST ")

    @property
    def width(self):
        return struct.unpack_from("<I", self.body, 8)[0]

    @property
    def live(self):
        return self.body[5]

    @property
    def generation(self):
        """The hash of its manifest."""
        return self.body[12:QUERY_HEADER]

    @property
    def section(self):
        """Its first and last size class; empty for the whole drive."""
        return self.body[QUERY_HEADER:QUERY_HEADER + 2] if self.body[3] == 2 else b""

    @property
    def header(self):
        return self.body[:QUERY_HEADER] + self.section

    @property
    def outline(self):
        """All but the query's random part."""
        return self.request_head, self.header, len(self.body), self.reply_size


def read_message(stream):
    """An HTTP message as (head, body), or None at the end of the stream."""
    head, length = b"", 0
    while (line := stream.readline()) not in (b"\r\n", b""):
        head += line
        if line.lower().startswith(b"content-length:"):
            length = int(line.split(b":")[1])
    return (head + line, stream.read(length)) if line else None


class Relay(socketserver.ThreadingTCPServer):
    """Override or assign `deliver` to misbehave."""

    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 128

    def __init__(self, backend):
        super().__init__(("127.0.0.1", free_port()), None)
        self.backend = backend
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.exchanges = []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def queries(self):
        return [exchange for exchange in self.exchanges if exchange.is_query]

    def deliver(self, client, exchange, head, body):
        client.sendall(head + body)

    def finish_request(self, client, address):
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            with socket.create_connection(("127.0.0.1", self.backend.port)) as server, \
                    client.makefile("rb") as requests, server.makefile("rb") as replies:
                while request := read_message(requests):
                    exchange = Exchange(time.monotonic(), *request)
                    self.exchanges.append(exchange)
                    server.sendall(b"".join(request))
                    if not (reply := read_message(replies)):
                        return
                    exchange.reply_head, exchange.reply_size = reply[0], len(reply[1])
                    self.deliver(client, exchange, *reply)
        except OSError:
            pass

    def reset(self):
        self.exchanges.clear()

    def stop(self):
        self.shutdown()
        self.server_close()
