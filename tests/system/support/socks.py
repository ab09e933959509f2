"""A SOCKS proxy on loopback."""

import contextlib
import select
import socket
import socketserver
import threading

from harness import MIB


class Socks(socketserver.ThreadingTCPServer):
    """SOCKS5 as far as readers use it. It notes where they want to go, and stays on loopback."""

    daemon_threads = True
    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.url = f"socks5h://127.0.0.1:{self.server_address[1]}"
        self.destinations = set()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def finish_request(self, client, address):
        def take(size):
            return client.recv(size, socket.MSG_WAITALL)

        take(take(2)[1])
        client.sendall(b"\5\0")
        host = take(take(1)[0]).decode() if take(4)[3] == 3 else socket.inet_ntoa(take(4))
        port = int.from_bytes(take(2), "big")
        self.destinations.add((host, port))
        with contextlib.suppress(ConnectionError), \
                socket.create_connection(("127.0.0.1", port)) as server:
            client.sendall(b"\5\0\0\1" + bytes(6))
            while True:
                ready = select.select([client, server], [], [])[0][0]
                if not (piece := ready.recv(MIB)):
                    return
                (server if ready is client else client).sendall(piece)
