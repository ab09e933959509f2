"""NATS servers, and backends as fronts and parts."""

import configparser
import hashlib
import http.client
import json
import random
import struct
from urllib.parse import urlsplit

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from harness import KIB, Backend, Process, free_port, wait_for, write_tree

NATS = "/usr/sbin/nats-server"


class Nats(Process):
    """On loopback, with these lines of configuration."""

    def __init__(self, home, settings="", host="127.0.0.1"):
        port = free_port()
        super().__init__(home / f"nats{port}.log")
        self.url, self.settings = f"nats://{host}:{port}", home / f"nats{port}.conf"
        self.settings.write_text(f'listen: "{host}:{port}"\n{settings}\n')

    def start(self):
        self.spawn(NATS, "--config", self.settings)
        self.wait_for_log("Server is ready")
        return self


class Part(Backend):
    def __init__(self, store, log_path, index, count, flags, host=None):
        super().__init__(store, log_path, ["--part", f"{index}/{count}", *flags])
        self.host = host

    def start(self, wait=True, **more):
        enter = self.host.enter if self.host else []
        self.spawn(*enter, self.program, "--store", self.store, "--metrics",
                   self.metrics_address, *self.flags, **more)
        if wait:
            self.wait_for_log("serving share")
        return self


def part_of_segment(salt, parts):
    """As docs/internals/cluster-protocol.md has it."""
    draws = b""
    while len(draws) < 4 * parts:
        salt = hashlib.sha256(salt).digest()
        draws += salt
    numbers = struct.unpack_from(f"<{parts}I", draws)
    return max(i for i in range(parts) if numbers[i] % (i + 1) == 0)


def fill_parts(drive, source, parts):
    """Publishes one more file, and so one more segment, until each part has some."""
    while len({part_of_segment(bytes.fromhex(path.name), parts)
               for path in (drive.stores[0] / "segments").iterdir()}) < parts:
        drive.publish(write_tree(source, {f"file{len(list(source.iterdir()))}": 100 * KIB}))


def replicas(front, count):
    metrics = front.metrics()
    return [metrics[f'part_twins{{part="{part}"}}'] for part in range(count)]


def await_replicas(front, *counts):
    front.wait_for_log("listening on")
    wait_for(lambda: replicas(front, len(counts)) == list(counts), f"replicas {counts}")


class Asker:
    """Sends the same request to any backend of share 0."""

    def __init__(self, drive):
        ini = configparser.ConfigParser()
        ini.read(drive.file)
        key, salt = (bytes.fromhex(ini["drive"][name]) for name in ("read_key", "public_key"))
        self.token = HKDF(hashes.SHA256(), 32, salt, b"cpirfs 1 token 0").derive(key).hex()

    def ask(self, url, route, body=None):
        connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)
        try:
            connection.request("POST" if body else "GET", route, body,
                               {"Authorization": f"Bearer {self.token}"})
            reply = connection.getresponse()
            return reply.status, reply.read()
        finally:
            connection.close()

    def query(self, backend, width, seed=0, live=2):
        """For rotation on the newest generation, where `live` and K have no common factor."""
        manifest = self.ask(backend.url, "/v1/head")[1][64:96]
        about = json.loads(self.ask(backend.url, f"/v1/manifest/{manifest.hex()}")[1])
        pages = int(backend.metrics()["share_bytes"]) // about["share_size"]
        bits = "".join(format(digit, f"0{(live - 1).bit_length()}b")
                       for digit in random.Random(seed).choices(range(live), k=pages))
        digits = int(bits, 2).to_bytes(-(-len(bits) // 8), "little")
        return struct.pack("<3s5BI32s", b"CPQ", 1, 1, live, 0, 1, width, manifest) + digits
