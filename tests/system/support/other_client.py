"""A reader that shares no code with cpirfs, and follows only the docs."""

import configparser
import hashlib
import json
import math
import secrets
import struct
import urllib.request

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from other_catalog import Catalog1, Catalog2, derive, read_document


def times(a, b):
    return 0 if b == 0 else (a if b & 1 else 0) ^ times(a << 1 ^ (0x11d if a & 0x80 else 0), b >> 1)


TIMES = [bytes(times(a, b) for b in range(256)) for a in range(256)]


def combine(factors, rows):
    total = 0
    for factor, row in zip(factors, rows):
        total ^= int.from_bytes(row.translate(TIMES[factor]), "little")
    return total.to_bytes(len(rows[0]), "little")


def solve(generator, shares):
    """The K parts, from K shares by number."""
    rows = [generator[number] + share for number, share in shares.items()]
    for j in range(len(rows)):
        rows[j:] = sorted(rows[j:], key=lambda row: row[j] == 0)
        pivot = combine([TIMES[rows[j][j]].index(1)], [rows[j]])
        rows = [
            pivot if i == j else combine([1, row[j]], [row, pivot]) for i, row in enumerate(rows)
        ]
    return [row[len(rows):] for row in rows]


class Client:
    def __init__(self, drive_file):
        self.ini = configparser.ConfigParser()
        self.ini.read(drive_file)
        self.read_key = bytes.fromhex(self.ini["drive"]["read_key"])
        self.public_key = bytes.fromhex(self.ini["drive"]["public_key"])
        head = self.ask(0, "head")
        Ed25519PublicKey.from_public_bytes(self.public_key).verify(head[144:208], head[:144])
        self.hash = head[64:96]
        self.manifest = json.loads(self.fetch("manifest", self.hash.hex()))
        if isinstance(self.manifest["segments"], dict):
            self.manifest["segments"] = json.loads(
                read_document(self.manifest["segments"], self.public_key, self.fetch_part))
        kind = {1: Catalog1, 2: Catalog2}[self.manifest["format"]]
        self.catalog = kind(self.manifest, self.read_key, self.fetch_part)
        self.pages = [(key, index)
                      for key, segment in zip(self.catalog.keys, self.manifest["segments"])
                      for index in range(segment["pages"])]

    def ask(self, i, route, body=None):
        token = derive(self.read_key, self.public_key, f"cpirfs 1 token {i}").hex()
        request = urllib.request.Request(f"{self.ini[f'backend {i}']['url']}/v1/{route}", body,
                                         {"Authorization": f"Bearer {token}"})
        with urllib.request.urlopen(request) as reply:
            return reply.read()

    def fetch(self, kind, name):
        content = self.ask(0, f"{kind}/{name}")
        assert hashlib.sha256(content).hexdigest() == name
        return content

    def fetch_part(self, name):
        return self.fetch("catalog", name)

    def retrieve(self, page):
        """rotation, at width 1."""
        code, share_size = self.manifest["code"], self.manifest["share_size"]
        generator = [bytes.fromhex(row) for row in code["generator"]]
        n, k = (code[name] // math.gcd(code["n"], code["k"]) for name in "nk")
        size, bits = -(-share_size // (n - k)), (n - 1).bit_length()
        u = [secrets.randbelow(n) for _ in self.pages]
        answers = []
        for i in range(code["n"]):
            packed = sum((digit + i * (p == page)) % n << bits * p for p, digit in enumerate(u))
            header = struct.pack("<3s5BI32s", b"CPQ", 1, 1, code["n"], 0, 1, 1, self.hash)
            answers.append(
                self.ask(i, "query",
                         header + packed.to_bytes(-(-bits * len(u) // 8), "little"))[8:])

        found = [{} for _ in range(n - k)]
        for s in range(k):
            met = [((u[page] + i + s) % n, answer[s * size:][:size])
                   for i, answer in enumerate(answers)]
            unwanted = solve(generator,
                             {i: slot
                              for i, (row, slot) in enumerate(met) if row >= n - k})
            for i, (row, slot) in enumerate(met):
                if row < n - k:
                    found[row][i] = combine([*generator[i], 1], [*unwanted, slot])
        parts = [b"".join(rows) for rows in zip(*(solve(generator, shares) for shares in found))]
        assert not any(any(part[share_size:]) for part in parts)

        key, index = self.pages[page]
        cipher = Cipher(algorithms.AES(key), modes.CTR(struct.pack("<QQ", index, 0)))
        plain = cipher.decryptor().update(b"".join(part[:share_size] for part in parts))
        assert hashlib.sha256(plain).digest() == self.catalog.page_hashes[32 * page:32 * page + 32]
        return plain

    def read(self, path):
        file, pages = self.catalog.files[path.encode()], b""
        size = self.manifest["code"]["k"] * self.manifest["share_size"]
        while len(pages) < file.start + file.stored_size:
            pages += self.retrieve(file.page + len(pages) // size)
        stored = pages[file.start:file.start + file.stored_size]
        return stored if file.frames is None else self.catalog.decompress(file, stored)
