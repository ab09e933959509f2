"""A drive goes through the owner's commands, and through faults, in a seeded order.

A step is a method here: a command, which returns a rules.Change, or a damage, which returns the
copies that it has harmed. A fault is a method that returns a strikes.Strike. After each step
rules.py checks the stores, and the readers come by if the drive can be served."""

import copy
import random
import shutil

import contents
from harness import KIB, run, write_tree
from life_readers import PINNED, Follower, Traveller
from other_stores import setting
from owning import read_tree
from releases import TODAY
from rules import Change, Model
from strikes import ChangingFile, Disk, FullDisk, Kill, Strike

# How often each comes.
COMMANDS = {"publish": 8, "rewrite": 1, "add": 2, "add_archive": 1, "rm": 2, "rollback": 3,
            "rekey": 1, "backend": 1, "gc": 2, "gc_keep": 4, "repair": 1}
DAMAGES = {"harm_shares": 1, "wipe_store": 0.5, "lose_segment": 2, "lose_description": 0.5}
FAULTS = {"no_fault": 5, "kill": 2, "full_disk": 2, "changing_file": 2}


class Life:
    """Files have up to `largest` bytes. `layouts` are those that a rewrite chooses from."""

    def __init__(self, drive, seed, largest=40 * KIB, layouts=("packed",), release=TODAY):
        self.drive, self.seed, self.largest, self.layouts = drive, seed, largest, layouts
        self.release, self.steps, self.dice = release, 0, random.Random(seed)
        self.disks = [Disk(store) for store in drive.stores]
        self.model = Model(drive, release)
        self.source, self.extra = drive.home / "source", drive.home / "extra"
        self.earlier = []  # contents that the source has had
        self.readers = []
        write_tree(self.source, {PINNED: self.dice.randbytes(20 * KIB)})
        for kind in contents.KINDS:
            self.write_file(self.source, kind, largest if kind == "noise" else None)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for part in self.readers + self.disks:
            part.close()

    @property
    def tree(self):
        return self.model.history[0].tree if self.model.history else {}

    def new_path(self, folder, kind):
        path = folder / f"d{self.dice.randrange(2)}" / f"{kind}{self.dice.randrange(2)}"
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def write_file(self, folder, kind=None, size=None):
        kind = kind or self.dice.choice(contents.KINDS)
        sizes = [0, 1, 16 * KIB, contents.FRAME + 1, *self.dice.sample(range(self.largest), 2)]
        contents.write(self.new_path(folder, kind), kind,
                       size or min(self.dice.choice(sizes), self.largest, 300 * KIB), self.dice)

    def bring_back(self, folder):
        """What a generation once had, perhaps under another name."""
        if self.earlier:
            path, content = self.dice.choice(self.earlier)
            write_tree(folder, {self.dice.choice([path, "again"]): content})

    def edit_source(self):
        for edit in self.dice.sample(["write", "write", "append", "remove", "bring back"],
                                     self.dice.randrange(4)):
            files = sorted(path for path in self.source.rglob("*") if path.is_file())
            path = self.dice.choice(files)
            if edit in ("append", "remove"):
                self.earlier.append((str(path.relative_to(self.source)), path.read_bytes()))
            if edit == "write":
                self.write_file(self.source)
            elif edit == "append":
                path.write_bytes(path.read_bytes() + self.dice.randbytes(100))
            elif edit == "bring back":
                self.bring_back(self.source)
            elif path.name != PINNED:
                path.unlink()

    def extra_files(self):
        shutil.rmtree(self.extra, ignore_errors=True)
        self.write_file(self.extra)
        self.bring_back(self.extra)
        return read_tree(self.extra)

    # Commands.

    def publish_again(self, *flags):
        if not self.model.history:
            flags = "--layout", self.layouts[0]
        return Change(["publish", self.source, *flags], [read_tree(self.source)],
                      folder=self.source)

    def publish(self):
        self.edit_source()
        return self.publish_again()

    def rewrite(self):
        self.edit_source()
        return self.publish_again("--rewrite", "--layout", self.dice.choice(self.layouts))

    def add(self):
        return Change(["add", f"{self.extra}/."], [self.tree | self.extra_files()],
                      folder=self.extra)

    def add_archive(self):
        added = {f"in/{path}": content for path, content in self.extra_files().items()}
        run("tar", "cSf", self.drive.home / "tar", "-C", self.extra, ".")
        return Change(["add", "--tar", self.drive.home / "tar", "--to", "in"], [self.tree | added])

    def rm(self, gone=None):
        gone = gone or self.dice.choice([*sorted(self.tree.keys() - {PINNED}), "d0/", "d1/", "in/"])
        return Change(["rm", "-f", gone], [{path: content for path, content in self.tree.items()
                                            if not path.startswith(gone)}])

    def rollback(self):
        """Without a number it may stop at a generation that differs only in what the model does
        not know, such as times."""
        history = self.model.history
        others = [i for i, version in enumerate(history) if version.tree != self.tree]
        if others and self.model.heads_agree and self.dice.random() < 0.3:
            return Change(["rollback"], [version.tree for version in history[others[0]:0:-1]])
        return self.rollback_to(self.dice.choice(history[1:] or history))

    def rollback_to(self, version):
        return Change(["rollback", version.generation.number], [version.tree])

    def rekey(self):
        has_own_keys = self.model.newest.manifest["format"] > 1
        return Change(["rekey"], [self.tree]) if has_own_keys else self.backend()

    def backend(self, url=None):
        """By default the other name of its address, so that the backend need not move."""
        own = self.drive.backends[0].url
        url = url or (own.replace("127.0.0.1", "localhost")
                      if own in self.drive.file.read_text() else own)
        return Change(["backend", 0, url], [self.tree])

    def gc(self):
        return Change(["gc"], [self.tree], keep=1)

    def gc_keep(self):
        keep = self.dice.choice([2, 3, 9])
        return Change(["gc", "--keep", keep], [self.tree], keep=keep)

    def repair(self):
        return Change(["repair"], [self.tree])

    def replace_store(self):
        return Change(["repair", "--replace", f"1={self.drive.stores[1]}"], [self.tree])

    def upgrade(self):
        return Change(["upgrade"], [self.tree])

    # Damage. Objects are chosen by their place, since their names differ from run to run.

    def harm(self, name, count, how=None):
        how = how or self.dice.choice(["flip", "flip", "cut", "remove"])
        copies = [(share, name) for share in self.dice.sample(range(self.drive.n), count)]
        for share, _ in copies:
            path = self.drive.stores[share] / name
            content = path.read_bytes() if path.exists() else b""
            path.unlink(missing_ok=True)
            if content and how != "remove":
                path.write_bytes(content[:-1] + bytes([(content[-1] + 1) % 256] * (how == "flip")))
        print(f"  {how} {name} in {[share for share, _ in copies]}")
        return copies

    def some_generation(self):
        return self.dice.choice([self.model.history[0], self.dice.choice(self.model.history)]) \
            .generation

    def harm_shares(self):
        generation = self.some_generation()
        name = self.dice.choice([*generation.segments, *generation.description] +
                                ["head"] * self.model.heads_agree)
        return self.harm(name, self.dice.randint(1, self.drive.n - self.drive.k))

    def wipe_store(self, share=None):
        """Its head stays if it may be the only one that names the newest generation."""
        share = self.dice.randrange(self.drive.n) if share is None else share
        names = self.model.stores.objects[share].keys() - \
            (set() if self.model.heads_agree else {"head"})
        for name in names:
            (self.drive.stores[share] / name).unlink()
        return [(share, name) for name in names]

    def lose_store(self):
        """The owner's file names a disk that is gone, and store 1 is the empty one to take."""
        owner_file = self.drive.owner_file
        owner_file.write_text(owner_file.read_text().replace("/store1\n", "/gone/store\n"))
        return self.wipe_store(1)

    def lose_segment(self):
        generation = self.some_generation()
        names = [name for name in generation.segments if name in generation.needs]
        name = self.dice.choice([names[-1], self.dice.choice(names)])
        return self.harm(name, self.drive.n - self.drive.k + 1)

    def lose_description(self):
        return self.harm(self.dice.choice(self.some_generation().description), self.drive.n)

    # Faults.

    def no_fault(self, change):
        return Strike()

    def kill(self, change):
        store = self.dice.choice(self.drive.stores[:3])
        points = [f"put {store}/{name}" for name in ("manifests/*", "head", "head")]
        if change.name in ("publish", "add", "gc", "repair", "upgrade"):
            points += [f"put {store}/segments/*"]
        if change.name == "gc":
            points += [f"remove {store}/{name}/*" for name in ("manifests", "segments")] * 2
        if change.name in ("rekey", "backend", "upgrade"):
            points += [f"put {self.drive.file}*"] * 2
        return Kill(self.dice.choice(points), int(change.name == "gc" and self.dice.random() < 0.3))

    def full_disk(self, change):
        return FullDisk(self.dice.choice([self.disks, [self.dice.choice(self.disks)]]),
                        self.dice.choice([0, 0, 4 * KIB, self.dice.randrange(2 * self.largest)]))

    def changing_file(self, change):
        if change.folder is None:
            return Strike()
        path = max(sorted(change.folder.rglob("*")),
                   key=lambda path: path.is_file() and path.stat().st_size)
        if not path.is_file() or path.stat().st_size < 2:
            return Strike()
        path.touch()
        strike = ChangingFile(path, self.dice.random() < 0.5, self.dice.choice([1, 10 ** 6]))
        strike.may_stop |= "files" in self.layouts  # where it may outgrow the page
        return strike

    # The course of a life.

    def take(self, step, fault="no_fault", owner=None):
        """Each step has dice of its own, so that one which went otherwise changes few others."""
        self.steps += 1
        self.dice = random.Random(f"{self.seed} {self.steps}")
        print(f"step {self.steps}: {step}")
        change = getattr(self, step)()
        if not isinstance(change, Change):
            self.model.note_damage(change)
            if self.readers:
                self.readers[1].give_up(self.model.has_lost)
            return None
        strike = getattr(self, fault)(change) if isinstance(fault, str) else fault
        print(" ", *change.words, strike)
        outcome = self.model.run(owner or self.release, change, strike)
        self.visit_readers(outcome)
        return outcome

    def start_readers(self):
        self.release.adopt(self.drive)
        for backend in self.drive.backends[:3]:
            backend.start()
        self.readers = [Traveller(self.drive, self.release),
                        Follower(self.drive, self.release, self.model.newest)]

    def visit_readers(self, outcome):
        if not self.readers:
            return
        model, (traveller, follower) = self.model, self.readers
        follower.heed(outcome, model.history[0])
        if model.unsound(model.newest.hashes) or not model.heads_agree or \
                setting(self.drive.file, "drive", "read_key") != model.newest.read_key:
            return
        for backend in self.drive.backends[:3]:
            backend.catch_up(model.newest.number)
        traveller.visit(model.history[0], self.dice)
        follower.visit(model.history, self.dice)

    def go_on(self, count):
        """Damage is repaired and healed sooner than chance would, so that life goes on."""
        for _ in range(count):
            dice, model = random.Random(f"{self.seed} {self.steps} next"), self.model
            weights = COMMANDS | DAMAGES
            if model.unsound(model.needed) or None in model.stores.heads:
                weights = COMMANDS | {"repair": 1 if model.is_repaired else 25, "lose_segment": 1}
            [step] = dice.choices(list(weights), weights.values())
            [fault] = dice.choices(list(FAULTS), FAULTS.values())
            self.take(step, fault)

    def save(self):
        """Returns a function that takes the drive back to now. Readers cannot go with it."""
        files = {path: path.read_bytes() for path in self.files_of_drive()}
        model, steps = copy.copy(self.model), self.steps

        def rewind():
            for path in self.files_of_drive():
                path.unlink()
            for path, content in files.items():
                path.touch(0o600)
                path.write_bytes(content)
            self.model, self.steps = copy.copy(model), steps
            self.model.stores.survey()

        return rewind

    def files_of_drive(self):
        return [*self.drive.home.glob("test.drive*"),
                *(path for store in self.drive.stores for path in store.rglob("*")
                  if path.is_file())]

    def heal(self):
        """Whatever has happened, this is the way out."""
        self.take("repair")
        self.take("publish_again")
        assert not self.model.lost_files(self.model.newest)
