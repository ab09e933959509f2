"""The readers of a drive that goes through life.py. Rule 5 says what they must keep."""

import errno
import os
import shutil

import contents
from rules import require
from strikes import Disk, FullDisk, Kill, Strike

PINNED = "pinned"


class Traveller:
    """Has a pin and a small cache, goes online now and then, and reads the pin offline."""

    def __init__(self, drive, release):
        self.drive, self.program = drive, release.bin / "cpirfs"
        self.disk, self.file = Disk(drive.home / "laptop"), drive.home / "laptop.drive"
        self.options = f"cache_dir={self.disk.path}/cache,cache_size=1M"
        self.read_key = None  # under which a pin has been whole
        self.contents = set()  # of the pinned file, since then

    def run(self, strike, command, *paths, options=""):
        return strike.run(self.program, command, self.file, *paths, "-o", self.options + options)

    def visit(self, version, dice):
        """A pin lasts until the drive gets a new key."""
        generation, tree = version.generation, version.tree
        if PINNED not in tree:
            return
        shutil.copy(self.drive.file, self.file)
        self.contents.add(tree[PINNED])
        is_pinned = self.read_key == generation.read_key
        strike = dice.choice([Strike(), FullDisk([self.disk], dice.choice([0, 4096, 16384])),
                              Kill("*", dice.randrange(4))])
        path = dice.choice(sorted(tree))
        command = ("cat", path) if is_pinned and dice.random() < 0.7 else ("pin", PINNED)
        outcome = self.run(strike, *command)
        print("  the traveller:", *command, strike, f"exit {outcome.status}")
        if command[0] == "cat":
            require(5, outcome.was_killed or outcome.stdout == tree[path], outcome.stderr)
        elif outcome.status == 0:
            is_pinned, self.read_key, self.contents = True, generation.read_key, {tree[PINNED]}
        else:
            require(5, strike.may_stop, outcome.stderr)

        offline = self.run(Strike(), "cat", PINNED, options=",offline")
        require(5, offline.status == 1 or offline.stdout in self.contents, "wrong bytes offline")
        require(5, offline.status == 0 or not is_pinned, f"the pin is lost: {offline.stderr}")

    def close(self):
        self.disk.close()


class Follower:
    """A mount that follows the generations, and holds some files open."""

    def __init__(self, drive, release, generation):
        self.mount = drive.mount("refresh=0.02,cache=none", program=release.mount)
        self.number = generation.number
        self.held = []  # of (file, content, the version that it is from)

    def has_bytes(self, file, content, dice):
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        at, size = dice.randint(0, len(content)), dice.choice([1, 4096, contents.FRAME + 7])
        return os.pread(file.fileno(), size, at) == content[at:at + size]

    def visit(self, history, dice):
        version = history[0]
        if self.number != version.generation.number:
            self.number = version.generation.number
            self.mount.wait_for_log(f"now reading generation {self.number}")
        sizes = {str(path.relative_to(self.mount.path)): path.stat().st_size
                 for path in self.mount.path.rglob("*") if path.is_file()}
        assert sizes == {path: len(content) for path, content in version.tree.items()}
        for path in dice.sample(sorted(sizes), min(2, len(sizes))):
            self.held.append((open(self.mount / path, "rb"), version.tree[path], version))
        for file, content, origin in self.held:
            try:
                assert self.has_bytes(file, content, dice), file.name
            except OSError as error:
                require(5, error.errno == errno.ESTALE and origin not in history,
                        f"{file.name} of generation {origin.generation.number}: {error}")
        self.let_go(dice.sample(self.held, max(len(self.held) - 4, 0)))

    def heed(self, outcome, version):
        """The layout "files" may have no page for a file that has left. The owner is told so."""
        if version.generation.manifest["layout"] == "files" and "has one open" in outcome.stderr:
            self.let_go([held for held in self.held if held[1] not in version.tree.values()])

    def give_up(self, has_lost):
        self.let_go([held for held in self.held if has_lost(*held[1:])])

    def let_go(self, chosen):
        for held in chosen:
            self.held.remove(held)
            held[0].close()

    def close(self):
        self.let_go(list(self.held))
