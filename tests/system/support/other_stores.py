"""What a drive's directory stores hold, found without cpirfs. It follows only docs/format.md."""

import configparser
import hashlib
import json
import os
import struct

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from other_catalog import Catalog1, Catalog2, derive, read_document
from other_client import solve

FOLDERS = ["manifests", "catalogs", "segments", "lost", "leases", "partial"]


def setting(file, section, name):
    ini = configparser.ConfigParser()
    ini.read(file)
    return bytes.fromhex(ini[section][name])


class Generation:
    """Read when it is new, so that it still knows its objects after they are damaged.

    `hashes` has, by name, what each store should hold. Of those names, `description` are the ones
    without which nothing can be read, and `places` has the segments of each file."""

    def __init__(self, stores, manifest_hash):
        self.stores, self.contents = stores, {}
        name = f"manifests/{manifest_hash}"
        self.manifest = manifest = json.loads(stores.read_copy(name))
        self.number, self.read_key = manifest["generation"], stores.key_of(manifest)
        self.description, steps = [name], []
        for document in manifest["catalog"], manifest.get("notes"), manifest["segments"]:
            if isinstance(document, dict):
                parts = [document.get("base", document), document.get("patch")]
                self.description += [f"catalogs/{part['hash']}" for part in parts if part]
                steps += [f"catalogs/{part['hash']}" for part in document.get("steps", [])]
        self.hashes = {name: [name.split("/")[1]] * stores.n for name in self.description + steps}

        def fetch(part):
            return stores.read_copy(f"catalogs/{part}")

        if isinstance(manifest["segments"], dict):
            manifest["segments"] = json.loads(
                read_document(manifest["segments"], stores.public_key, fetch))
        self.catalog = {1: Catalog1, 2: Catalog2}[manifest["format"]](manifest, self.read_key,
                                                                      fetch)
        self.segments = [f"segments/{segment['salt']}" for segment in manifest["segments"]]
        self.pages = []
        for name, segment, key in zip(self.segments, manifest["segments"], self.catalog.keys):
            self.hashes[name] = segment["shares"]
            self.pages += [(name, key, index) for index in range(segment["pages"])]
        self.page_size = manifest["code"]["k"] * manifest["share_size"]
        self.files = {path.decode(): file for path, file in self.catalog.files.items() if file}
        self.places = {path: {self.pages[page][0] for page in self.pages_of(path)}
                       for path in self.files}
        self.needs = set(self.description).union(*self.places.values())

    def pages_of(self, path):
        file = self.files[path]
        count = 1 if self.manifest["layout"] == "files" else -(-file.stored_size // self.page_size)
        return range(file.page, file.page + count)

    def read_page(self, page):
        name, key, index = self.pages[page]
        size, k = self.manifest["share_size"], self.stores.k
        shares = {}
        for share in self.stores.holders(name, self.hashes[name])[:k]:
            with open(self.stores.paths[share] / name, "rb") as file:
                shares[share] = os.pread(file.fileno(), size, index * size)
        parts = shares.values() if max(shares) < k else solve(
            [bytes.fromhex(row) for row in self.manifest["code"]["generator"]], shares)
        cipher = Cipher(algorithms.AES(key), modes.CTR(struct.pack("<QQ", index, 0)))
        plain = cipher.decryptor().update(b"".join(parts))
        assert hashlib.sha256(plain).digest() == self.catalog.page_hashes[32 * page:32 * page + 32]
        return plain

    def read(self, path):
        """Its segments must have K sound shares."""
        if path not in self.contents:
            file = self.files[path]
            pages = b"".join(map(self.read_page, self.pages_of(path)))
            stored = pages[file.start:file.start + file.stored_size]
            self.contents[path] = \
                stored if file.frames is None else self.catalog.decompress(file, stored)
        return self.contents[path]


class Stores:
    """`survey` brings it up to date. `objects` then has the hash of each object of each store."""

    def __init__(self, drive):
        self.paths, self.n, self.k = drive.stores, drive.n, drive.k
        self.public_key = setting(drive.file, "drive", "public_key")
        self.signing_key = setting(drive.owner_file, "owner", "signing_key")
        self.read_keys = {setting(drive.file, "drive", "read_key")}
        self.known_hashes = {}
        self.survey()

    def hash_of(self, entry):
        """Only a head is ever written into, so the others are hashed once."""
        status = os.stat(entry)
        identity = status.st_dev, status.st_ino, status.st_ctime_ns
        if identity not in self.known_hashes or entry.endswith("/head"):
            with open(entry, "rb") as file:
                self.known_hashes[identity] = hashlib.sha256(file.read()).hexdigest()
        return self.known_hashes[identity]

    def objects_in(self, store):
        names = [f"{folder}/{name}" for folder in FOLDERS if os.path.isdir(f"{store}/{folder}")
                 for name in os.listdir(f"{store}/{folder}")]
        return {name: self.hash_of(f"{store}/{name}")
                for name in names + ["head"] * (store / "head").exists()}

    def head_of(self, store):
        """The newest generation's number and manifest, or None."""
        try:
            head = (store / "head").read_bytes()
            Ed25519PublicKey.from_public_bytes(self.public_key).verify(head[144:], head[:144])
        except (FileNotFoundError, InvalidSignature):
            return None
        return int.from_bytes(head[48:56], "little"), head[64:96].hex()

    def survey(self):
        self.objects = [self.objects_in(store) for store in self.paths]
        self.heads = [self.head_of(store) for store in self.paths]

    def holders(self, name, hashes):
        return [i for i in range(self.n) if self.objects[i].get(name) == hashes[i]]

    def copies_needed(self, name):
        return self.k if name.startswith("segments/") else 1

    def read_copy(self, name):
        holders = self.holders(name, [name.split("/")[1]] * self.n)
        if not holders:
            raise FileNotFoundError(name)
        return (self.paths[holders[0]] / name).read_bytes()

    def key_of(self, manifest):
        """A rekey that was killed has left its key in the manifest alone."""
        linked = set()
        for retired in manifest.get("retired_keys", [])[-1:]:
            mask = derive(self.signing_key, bytes.fromhex(retired["salt"]), "cpirfs 2 key link")
            linked = {bytes(a ^ b ^ c for a, b, c in zip(key, bytes.fromhex(retired["link"]), mask))
                      for key in self.read_keys}
        for key in self.read_keys | linked:
            token = derive(key, self.public_key, "cpirfs 1 token 0").hex()
            if hashlib.sha256(token.encode()).hexdigest() == manifest["tokens"][0]:
                self.read_keys.add(key)
                return key
        raise AssertionError("no read key leads to that of the newest generation")
