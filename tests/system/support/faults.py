"""Ways for a backend to misbehave, as a relay that stands before a real one."""

import select
import socket
import struct
import time

from harness import KIB, wait_for
from relay import ANSWER_HEADER, Relay


class Faulty(Relay):
    """A fault is a function of (relay, client, head, body) that sends the reply."""

    def __init__(self, backend):
        super().__init__(backend)
        self.fault, self.route, self.left = None, b"", 0
        self.strikes = 0
        self.last_answer = None

    def inflict(self, fault, route="/v1/query", times=float("inf")):
        self.route, self.left, self.strikes = route.encode(), times, 0
        self.fault = fault

    def heal(self):
        self.fault = None

    def deliver(self, client, exchange, head, body):
        fault = self.fault
        if fault and exchange.request_head.split()[1].startswith(self.route) \
                and self.strikes < self.left:
            self.strikes += 1
            fault(self, client, head, body)
        else:
            self.last_answer = body if exchange.is_query else self.last_answer
            client.sendall(head + body)

    def reset(self):
        self.heal()
        self.strikes = 0
        super().reset()

    def stop(self):
        self.heal()
        super().stop()


def reply(body, status="200 OK", headers=""):
    return f"HTTP/1.1 {status}\r\n{headers}Content-Length: {len(body)}\r\n\r\n".encode() + body


def answer_with(*arguments):
    return lambda relay, client, head, body: client.sendall(reply(*arguments))


def pause(client, seconds):
    """A reader sends nothing while it waits, so anything to read means that it has hung up."""
    watch = select.poll()
    watch.register(client, select.POLLIN)
    if watch.poll(seconds * 1000):
        raise ConnectionAbortedError


def stall(relay, client, head, body):
    while relay.fault is stall:
        pause(client, 0.01)
    client.sendall(head + body)


def delay(seconds):
    def fault(relay, client, head, body):
        pause(client, seconds)
        client.sendall(head + body)
    return fault


def trickle(bytes_a_second):
    def fault(relay, client, head, body):
        client.sendall(head)
        piece = bytes_a_second // 50
        while body and relay.fault:
            client.sendall(body[:piece])
            body = body[piece:]
            time.sleep(0.02)
        client.sendall(body)
    return fault


def reset(relay, client, head, body):
    client.sendall(head + body[:len(body) // 2])
    client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client.close()
    raise ConnectionResetError


def flip(place=ANSWER_HEADER):
    def fault(relay, client, head, body):
        changed = bytearray(body)
        changed[place] ^= 1 << relay.backend.port % 8
        client.sendall(head + changed)
    return fault


def stale(relay, client, head, body):
    """What was right for an earlier query, at the length that this one calls for."""
    client.sendall(head + relay.last_answer[:len(body)].ljust(len(body), b"\0"))


def short(relay, client, head, body):
    client.sendall(reply(body[:-1]))


def long(relay, client, head, body):
    client.sendall(reply(body + b"\0"))


def endless(relay, client, head, body):
    client.sendall(b"HTTP/1.1 200 OK\r\n\r\n" + body)
    while True:
        client.sendall(bytes(64 * KIB))


def endless_headers(relay, client, head, body):
    client.sendall(b"HTTP/1.1 200 OK\r\n")
    while True:
        client.sendall(b"More: to come\r\n" * 1000)


busy = answer_with(b"the backend is busy\n", "503 Service Unavailable")


def health(mount, field):
    return [backend[field] for backend in mount.status()["backends"]]


def wait_until_all_are_up(mount):
    wait_for(lambda: all(health(mount, "up")), "all backends to be taken back")
