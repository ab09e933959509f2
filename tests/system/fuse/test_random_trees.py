"""Seeded random trees, and random changes to them, compared through the mount."""

import os
import random

import pytest

import contents
from harness import KIB, MIB
from trees import AS_PUBLISHED, assert_faithful

NAME_BYTES = bytes(byte for byte in range(1, 256) if byte != ord("/"))


class Gardener:
    def __init__(self, root, seed, page):
        root.mkdir()
        self.random, self.page = random.Random(seed), page
        self.directories, self.files = [bytes(root)], []

    def new_path(self):
        length = self.random.choice([1, 2, 8, 30, 255])
        parents = [path for path in self.directories if len(path) < 3000]
        path = self.random.choice(parents) + b"/" + bytes(self.random.choices(NAME_BYTES, k=length))
        return self.new_path() if os.path.lexists(path) else path

    def write(self, path):
        unit = self.random.choice([self.page, contents.FRAME])
        near_an_edge = unit * self.random.randint(1, 3) + self.random.randint(-1, 1)
        size = self.random.choice([0, near_an_edge, int(MIB ** self.random.random())])
        contents.write(path, self.random.choice(contents.KINDS), size, self.random)

    def dress(self, path):
        os.lchown(path, self.random.randrange(1 << 31), self.random.randrange(1 << 31))
        if not os.path.islink(path):
            os.chmod(path, self.random.randrange(0o10000))
        time = self.random.randrange(-2 * 10**18, 4 * 10**18)
        os.utime(path, ns=(0, time), follow_symlinks=False)

    def add(self):
        path = self.new_path()
        kind = self.random.choice(["file"] * 5 + ["directory"] * 2 + ["symlink", "link"])
        if kind == "directory":
            os.mkdir(path)
            self.directories.append(path)
        elif kind == "symlink":
            os.symlink(self.new_path()[-self.random.randint(1, 300):], path)
        else:
            if kind == "link" and self.files:
                os.link(self.random.choice(self.files), path)
            else:
                self.write(path)
            self.files.append(path)
        self.dress(path)

    def change(self):
        path = self.random.choice(self.files)
        action = self.random.choice(["write", "dress", "rename", "remove"])
        if action in ("write", "dress"):
            getattr(self, action)(path)
            return
        self.files.remove(path)
        if action == "remove":
            os.unlink(path)
        else:
            self.files.append(self.new_path())
            os.rename(path, self.files[-1])


def read_at_random(gardener, mount):
    root = gardener.directories[0]
    for path in gardener.random.choices(gardener.files, k=60):
        with open(path, "rb") as original, open(bytes(mount.path) + path[len(root):], "rb") as file:
            content = original.read()
            offset = gardener.random.randint(0, len(content) + 2)
            length = int((300 * KIB) ** gardener.random.random())
            assert os.pread(file.fileno(), length, offset) == content[offset:offset + length], path


@pytest.mark.parametrize("seed, n, k, options, formats", [
    pytest.param(1, 5, 3, "", (2, 2), marks=pytest.mark.quick), (2, 3, 2, "cache=none", (2, 2)),
    (3, 2, 1, "cache=1M", (1, 2)), (4, 5, 2, "collude=2", (1, 1))])
def test_random_tree(new_drive, tmp_path, seed, n, k, options, formats):
    def check():
        mount = drive.mount(f"{AS_PUBLISHED},{options}")
        read_at_random(gardener, mount)  # first, while the kernel has nothing cached
        assert_faithful(source, mount.path)

    source = tmp_path / "source"
    gardener = Gardener(source, seed, page=k * 16 * KIB)
    drive = new_drive(n, k, init_flags=["--format", formats[0]])
    for generation, version in enumerate(formats):
        if version > formats[0]:
            drive.change("upgrade")
            check()
        for _ in range(25 * generation):
            gardener.change()
        for _ in range(60):
            gardener.add()
        summary = drive.publish(source)
        assert (summary["stored_bytes"] < 0.9 * summary["new_bytes"]) == (version == 2)
        drive.start()
        check()
