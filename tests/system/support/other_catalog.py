"""The catalogs of both formats, for other_client.py. It too follows only the docs."""

import hashlib
import itertools
import json
import sqlite3
import stat
from dataclasses import dataclass

import zstandard
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.ciphers import aead
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

FRAME = 128 * 1024
COLUMNS = ["segments", "page_hashes", "dictionary", "settings", "names", "modes", "links", "inodes",
           "owners", "mtimes", "ctimes", "sizes", "targets", "contents", "forms", "frames",
           "places", "xattrs", "lists"]


def derive(key, salt, info):
    return HKDF(hashes.SHA256(), 32, salt, info.encode()).derive(key)


def unseal(key, sealed):
    return aead.AESGCM(key).decrypt(bytes(12), sealed, None)


@dataclass
class File:
    size: int
    page: int = 0
    start: int = 0
    frames: dict | None = None  # the stored size of each, by index; None if it is not compressed

    @property
    def stored_size(self):
        return self.size if self.frames is None else sum(self.frames.values())


class Catalog1:
    """`files` maps paths to Files, or to None where they are no regular file. `keys` has each
    segment's, and `page_hashes` all, joined."""

    def __init__(self, manifest, read_key, fetch):
        about = manifest["catalog"]
        key = derive(read_key, bytes.fromhex(about["salt"]), "cpirfs 1 catalog")
        database = sqlite3.connect(":memory:")
        database.deserialize(zstandard.decompress(unseal(key, fetch(about["hash"]))))
        rows = database.execute("SELECT salt, page_hashes FROM segments ORDER BY id").fetchall()
        self.keys = [derive(read_key, salt, "cpirfs 1 segment") for salt, _ in rows]
        self.page_hashes = b"".join(joined for _, joined in rows)
        firsts = [0, *itertools.accumulate(segment["pages"] for segment in manifest["segments"])]
        self.files, paths = {}, {0: b""}
        for directory, name, node, mode, size, segment, page, start in database.execute(
                "SELECT directory, name, node, mode, size, segment, page, start"
                " FROM entries JOIN nodes ON node = id ORDER BY directory"):
            paths[node] = paths[directory] + name + b"/"
            self.files[paths[node][:-1]] = None if not stat.S_ISREG(mode) else \
                File(0) if segment is None else File(size, firsts[segment] + page, start)


def apply_part(part, secret, fetch, before):
    mask = derive(secret, bytes.fromhex(part["hash"]), "cpirfs 2 part")
    key = bytes(a ^ b for a, b in zip(bytes.fromhex(part["key"]), mask))
    prefix = zstandard.ZstdCompressionDict(before, zstandard.DICT_TYPE_RAWCONTENT)
    return zstandard.ZstdDecompressor(prefix).decompress(unseal(key, fetch(part["hash"])))


def read_document(document, secret, fetch, before=None, steps=0):
    """Whole, or from what it was `steps` generations ago."""
    parts = document["steps"][-steps:] if steps else [document["base"], document.get("patch")]
    for part in filter(None, parts):
        before = apply_part(part, secret, fetch, before or b"")
    assert hashlib.sha256(before).hexdigest() == document["hash"]
    return before


class Column:
    def __init__(self, content):
        self.content, self.at, self.last = content, 0, {}

    def take(self, size):
        self.at += size
        return self.content[self.at - size:self.at]

    def has_more(self):
        return self.at < len(self.content)

    def number(self):
        [byte] = self.take(1)
        return byte if byte < 128 else byte - 128 | self.number() << 7

    def change(self, series=None):
        number = self.number()
        self.last[series] = self.last.get(series, 0) + (number >> 1 ^ -(number & 1))
        return self.last[series]

    def text(self):
        return self.take(self.content.index(0, self.at) + 1 - self.at)[:-1]


class Catalog2:
    """The same. It reads only the columns that lead to the bytes of files, to `xattrs` and
    to `rows`, which maps a path to whether it leads and to the paths that it loads."""

    def __init__(self, manifest, read_key, fetch):
        self.manifest, self.page_size = manifest, manifest["code"]["k"] * manifest["share_size"]
        self.plain = read_document(manifest["catalog"], read_key, fetch)
        whole = Column(self.plain)
        self.columns = {name: Column(whole.take(whole.number() if whole.has_more() else 0))
                        for name in COLUMNS}
        self.keys = []
        for _ in manifest["segments"]:
            self.keys.append(self.columns["segments"].take(32))
            self.columns["segments"].number()
        self.page_hashes = self.columns["page_hashes"].content
        self.dictionary = self.columns["dictionary"].content
        self.files, self.nodes, self.ends = {}, [None], {}
        self.first_paths = [b"."]
        self.columns["modes"].number()
        self.columns["inodes"].number()
        self.by_inode = {}
        self.list_directory(b"", 1)
        self.rows = dict(self.take_rows())
        self.least_batch = json.loads(self.columns["settings"].content or "{}").get("least_batch")
        self.xattrs = dict(self.take_xattrs())

    def take_xattrs(self):
        column, node = self.columns["xattrs"], -1
        while column.has_more():
            node += 1 + column.number()
            yield self.first_paths[node], {name.decode(): column.take(column.number())
                                           for name in iter(column.text, b"")}

    def take_rows(self):
        column, node, last = self.columns["lists"], -1, []
        while column.has_more():
            node += 1 + column.number()
            count, leads = divmod(column.number(), 2)
            last = [last[place - 1] if (place := column.number())
                    else self.by_inode[int.from_bytes(column.take(8), "little")]
                    for _ in range(count)]
            yield self.first_paths[node], (leads, last)

    def lists(self):
        """For each file that leads, the set of those that are read with it."""
        def reached(path, found):
            for member in self.rows.get(path, (0, []))[1]:
                if member not in found:
                    found.add(member)
                    reached(member, found)
            return found
        return {path.decode(): {member.decode() for member in reached(path, set()) - {path}}
                for path, (leads, _) in self.rows.items() if leads}

    def take_inode(self, parent, name):
        usual = hashlib.sha256(parent.to_bytes(8, "little") + name).digest()[:8]
        return self.columns["inodes"].number() or max(int.from_bytes(usual, "little") >> 1, 2)

    def list_directory(self, path, parent):
        directories = []
        for _ in range(self.columns["sizes"].number()):
            child, mode = path + self.columns["names"].text(), self.columns["modes"].number()
            if mode == 0:
                self.files[child] = self.nodes[self.columns["links"].change()]
                continue
            self.files[child] = self.take_file() if stat.S_ISREG(mode) else None
            self.nodes.append(self.files[child])
            self.first_paths.append(child)
            inode = self.take_inode(parent, child[len(path):])
            self.by_inode[inode] = child
            if stat.S_ISDIR(mode):
                directories.append((child + b"/", inode))
        for directory in directories:
            self.list_directory(*directory)

    def take_file(self):
        forms, file = self.columns["forms"], File(self.columns["sizes"].number())
        if file.size > 0 and forms.change() != 0:
            file.frames, index = {}, -1
            for _ in range(forms.number()):
                index += 1 + forms.number()
                file.frames[index] = self.columns["frames"].number()
        pages = 1 if self.manifest["layout"] == "files" else -(-file.stored_size // self.page_size)
        if pages > 0:
            self.take_place(file, pages)
        return file

    def take_place(self, file, pages):
        places = self.columns["places"]
        size_class = next(c for c in itertools.count()
                          if pages <= -(-(2 * FRAME << 2 * c) // self.page_size))
        file.page = places.change(size_class) + sum(
            segment["pages"] for segment in self.manifest["segments"]
            if segment["class"] < size_class)
        code = places.number()
        file.start = 0 if code == 0 else self.ends.get(size_class, 0) if code == 1 else code - 1
        places.last[size_class] += pages - 1
        self.ends[size_class] = file.start + file.stored_size - (pages - 1) * self.page_size

    def decompress(self, file, stored):
        content, frames = bytearray(file.size), Column(stored)
        for index, stored_size in file.frames.items():
            frame, size = frames.take(stored_size), min(FRAME, file.size - index * FRAME)
            if stored_size < size:
                wanted = zstandard.get_frame_parameters(frame).dict_id != 0
                dictionary = zstandard.ZstdCompressionDict(self.dictionary) if wanted else None
                frame = zstandard.ZstdDecompressor(dictionary).decompress(frame, size)
            assert len(frame) == size
            content[index * FRAME:index * FRAME + size] = frame
        return bytes(content)
