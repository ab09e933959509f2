"""A network between a program and its servers: it can be slow, break connections, or change."""

import contextlib
import socket
import socketserver
import struct
import threading
import time

from harness import KIB, free_port


class Link:
    """Connections share the uplink's `rate`, in bytes a second. It reads no faster than it sends,
    so what waits is in the kernel's buffers, as in a real relay."""

    def __init__(self, rate=None):
        self.rate, self.free_at, self.lock = rate, 0, threading.Lock()
        self.network = 0  # connections from before a change of this are dead
        self.resets = False  # the dead ones, which are otherwise silent
        self.breaks = []  # for each, a connection is reset once it has sent that many bytes
        self.connections = self.bytes_up = 0

    def wait_for_turn(self, size):
        with self.lock:
            self.bytes_up += size
            due = self.free_at = max(self.free_at, time.monotonic() - 0.05) + \
                (size / self.rate if self.rate else 0)
        time.sleep(max(0, due - time.monotonic()))

    def breaks_at(self, sent):
        with self.lock:
            return bool(self.breaks) and sent >= self.breaks[0] and self.breaks.pop(0)


class Entrance(socketserver.ThreadingTCPServer):
    """Where a link leads to one server's `port`. With a link bound, a `front` for harness.Drive."""

    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 128

    def __init__(self, link, server):
        super().__init__(("127.0.0.1", free_port()), None)
        self.link, self.far_port = link, server.port
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def finish_request(self, client, address):
        self.link.connections += 1
        with contextlib.suppress(OSError), \
                socket.create_connection(("127.0.0.1", self.far_port)) as server:
            for side in client, server:
                side.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self.carry_down, args=(server, client), daemon=True).start()
            self.carry_up(client, server)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            server.shutdown(socket.SHUT_RDWR)

    def shutdown_request(self, request):
        request.close()

    def carry_up(self, client, server):
        link, born, sent = self.link, self.link.network, 0
        while piece := client.recv(32 * KIB):
            sent += len(piece)
            if link.breaks_at(sent) or (born != link.network and link.resets):
                return
            if born == link.network:
                link.wait_for_turn(len(piece))
                server.sendall(piece)

    @staticmethod
    def carry_down(server, client):
        with contextlib.suppress(OSError):
            while piece := server.recv(256 * KIB):
                client.sendall(piece)

    def stop(self):
        self.shutdown()
        self.server_close()
