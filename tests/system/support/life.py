"""A drive goes through the owner's commands in a seeded order, under a mount, beside a model."""

import errno
import os
import random
import shutil
from concurrent.futures import ThreadPoolExecutor

import contents
from harness import KIB, cpirfs_json, free_port, run, write_tree
from owning import flip_a_bit, read_tree, restored

STEPS = ["publish", "add", "add_archive", "rm", "rollback", "rekey", "backend", "gc", "repair"]


class Life:
    """Each step returns a command, and the tree that it must leave."""

    def __init__(self, drive, seed, layout, largest):
        self.drive, self.dice = drive, random.Random(seed)
        self.largest, self.source = largest, drive.home / "source"
        self.tree = self.write_files(contents.KINDS, largest)
        self.generation = drive.publish(self.source, "--layout", layout)["generation"]
        self.history = {self.generation: self.tree}
        self.backends = drive.backends[:3]
        for backend in self.backends:
            backend.start()
        self.mount = drive.mount("refresh=0.05,cache=4M")

    def write_files(self, kinds, size=None):
        shutil.rmtree(self.source, ignore_errors=True)
        for kind in kinds:
            path = self.source / f"d{self.dice.randrange(2)}" / f"{kind}{self.dice.randrange(2)}"
            path.parent.mkdir(parents=True, exist_ok=True)
            sizes = [0, 1, 16 * KIB, contents.FRAME + 1, *self.dice.sample(range(self.largest), 3)]
            contents.write(path, kind, size or min(self.dice.choice(sizes), self.largest),
                           self.dice)
        return read_tree(self.source)

    def some(self, tree, count):
        return {name: tree[name] for name in self.dice.sample(sorted(tree), min(count, len(tree)))}

    def new_files(self):
        """Two that are new, and one that some generation has had, under another name."""
        self.write_files(self.dice.sample(contents.KINDS, 2))
        for content in self.some(self.dice.choice([*self.history.values()]), 1).values():
            write_tree(self.source, {f"again{self.dice.randrange(3)}": content})
        return read_tree(self.source)

    def publish(self):
        tree = self.new_files() | self.some(self.tree, 4)
        return ["publish", write_tree(self.source, tree)], tree

    def add(self):
        added = self.new_files()
        return ["add", *sorted(self.source.iterdir())], self.tree | added

    def add_archive(self):
        added = {f"in/{name}": content for name, content in self.new_files().items()}
        run("tar", "cSf", self.drive.home / "tar", "-C", self.source, ".")
        return ["add", "--tar", self.drive.home / "tar", "--to", "in"], self.tree | added

    def rm(self):
        names = [*self.some(self.tree, 1), f"d{self.dice.randrange(2)}/"]
        return ["rm", "-f", *names], {name: content for name, content in self.tree.items()
                                      if name != names[0] and not name.startswith(names[1])}

    def rollback(self):
        number = self.dice.choice(sorted(self.history)[:-1] or [self.generation])
        return ["rollback", number], self.history[number]

    def rekey(self):
        return ["rekey"], self.tree

    def backend(self):
        backend = self.dice.choice(self.backends)
        backend.stop()
        backend.port = free_port()
        backend.url = f"http://127.0.0.1:{backend.port}"
        backend.start()
        return ["backend", self.backends.index(backend), backend.url], self.tree

    def gc(self):
        return ["gc", "--keep", self.dice.choice([1, 2, 4])], self.tree

    def repair(self):
        store = self.dice.choice(self.drive.stores)
        first, second = self.dice.sample(sorted(store.glob("*/*")), 2)
        flip_a_bit(first)
        second.unlink()
        return ["repair"], self.tree

    def upgrade(self):
        return ["upgrade"], self.tree

    def read_here_and_there(self, file, content):
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        for _ in range(3):
            at = self.dice.randint(0, len(content))
            size = self.dice.choice([1, 4096, contents.FRAME + 7])
            assert os.pread(file.fileno(), size, at) == content[at:at + size], file.name

    def check_mount(self):
        def sizes():
            return {str(path.relative_to(self.mount.path)): path.stat().st_size
                    for path in self.mount.path.rglob("*") if path.is_file()}

        assert sizes() == {name: len(content) for name, content in self.tree.items()}
        for name, content in sorted(self.tree.items()):
            with open(self.mount / name, "rb") as file:
                self.read_here_and_there(file, content)

    def record(self, command, generation):
        if generation != self.generation:
            if command[0] in ("gc", "upgrade"):
                del self.history[self.generation]
            self.generation, self.history[generation] = generation, self.tree
        if command[0] == "gc":
            self.history = dict(sorted(self.history.items())[-command[2]:])
        log = cpirfs_json("log", self.drive.file)["generations"]
        assert {entry["generation"]: (entry["files"], entry["bytes"]) for entry in log} == {
            number: (len(tree), sum(map(len, tree.values())))
            for number, tree in self.history.items()}

    def take(self, step):
        held = [(open(self.mount / name, "rb"), content)
                for name, content in self.some(self.tree, 2).items()]
        command, self.tree = getattr(self, step)()
        print(*command)
        try:
            with ThreadPoolExecutor() as pool:
                running = pool.submit(cpirfs_json, command[0], self.drive.file, *command[1:])
                self.check_held(held)
                before = self.generation
                self.record(command, running.result()["generation"])
            if self.generation != before:
                for backend in self.backends:
                    backend.catch_up(self.generation)
                self.mount.wait_for_log(f"now reading generation {self.generation}")
            self.check_held(held)
        finally:
            for file, _ in held:
                file.close()
        self.check_mount()

    def check_held(self, held):
        """An open file keeps its bytes, or is stale once the tree has them no longer."""
        for file, content in held:
            try:
                self.read_here_and_there(file, content)
            except OSError as error:
                assert error.errno == errno.ESTALE and content not in self.tree.values()

    def go_on(self, steps):
        """Takes them in any order."""
        for step in self.dice.sample(steps, len(steps)):
            self.take(step)
        assert cpirfs_json("verify", self.drive.file)["ok"]
        assert restored(self.drive.file) == read_tree(self.mount.path) == self.tree
