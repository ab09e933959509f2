"""The rules that keep a drive's data (docs/format.md), checked against a model of the drive.

The model knows each generation's tree, and which copies the test itself has damaged. What the
stores really hold it learns from other_stores.py. Rule 5 is about readers: see life_readers.py."""

import copy
import json
from dataclasses import dataclass, field

from other_stores import Generation, Stores
from strikes import ChangingFile, FullDisk

PROMISE = "of every command"  # it does what was asked, or fails for a reason


class Broken(AssertionError):
    def __init__(self, rule, what):
        super().__init__(f"rule {rule}: {what}")
        self.rule = rule


def require(rule, condition, what):
    if not condition:
        raise Broken(rule, what)


@dataclass
class Change:
    """A command, and the trees of which it may leave one."""

    words: list
    trees: list
    keep: int | None = None  # of a gc
    folder: object = None  # where its files come from

    @property
    def name(self):
        return self.words[0]


@dataclass(eq=False)
class Version:
    """An entry of the log. gc and upgrade give it another generation."""

    generation: Generation
    tree: dict = field(repr=False)


class Model:
    """`release` is the one whose `log` and `verify` are asked."""

    def __init__(self, drive, release):
        self.drive, self.release, self.stores = drive, release, Stores(drive)
        self.history = []  # the newest first
        self.damage = {}  # (share, name) -> the hash that the test left there, or None
        self.reported = set()  # the names of lost objects that repair has seen
        self.is_repaired = True  # since the last damage

    def __copy__(self):
        other = Model.__new__(Model)
        vars(other).update(vars(self), history=[copy.copy(version) for version in self.history],
                           damage=dict(self.damage), reported=set(self.reported))
        return other

    @property
    def newest(self):
        return self.history[0].generation

    @property
    def hashes(self):
        return {name: hashes for version in self.history
                for name, hashes in version.generation.hashes.items()}

    @property
    def needed(self):
        """The newest generation needs all that it names, since backends load that. The others
        need what leads to their files, as far as anything does."""
        names = set(self.newest.hashes if self.history else [])
        for generation in (version.generation for version in self.history[1:]):
            names.update(generation.description if self.lost(generation.description)
                         else generation.needs)
        return names

    def unsound(self, names):
        """The shares of each that are not as they should be."""
        hashes, everyone = self.hashes, set(range(self.stores.n))
        found = {name: everyone - set(self.stores.holders(name, hashes[name])) for name in names}
        return {name: shares for name, shares in found.items() if shares}

    def lost(self, names):
        return {name for name, shares in self.unsound(names).items()
                if self.stores.n - len(shares) < self.stores.copies_needed(name)}

    def known_losses(self):
        """Those that repair has seen, and those that a listing shows."""
        return {name for name in self.lost(self.hashes) if name in self.reported or
                sum(name in objects for objects in self.stores.objects) <
                self.stores.copies_needed(name)}

    def lost_files(self, generation):
        lost = self.lost(generation.needs)
        return {path for path, segments in generation.places.items()
                if lost & segments.union(generation.description)}

    def has_lost(self, content, origin):
        """Whether a file that was opened in the version `origin` may be gone. The loss of another's
        catalog counts only if that had moved the file. The model does not know where a carried file
        lies, so the loss of any segment that may hold one counts."""
        places = [origin.generation.places[path] for path in origin.tree
                  if origin.tree[path] == content]
        for version in self.history:
            generation = version.generation
            for path in self.lost_files(generation):
                place = generation.places[path]
                if version.tree[path] == content and \
                        (version is origin or place not in places or self.lost(place)):
                    return True
        newest = self.newest
        return "carried" in newest.manifest and content not in self.history[0].tree.values() and \
            bool(self.lost(set(newest.segments).difference(*newest.places.values())))

    @property
    def is_damaged(self):
        names = {"head", *self.hashes}
        return any(name in names for _, name in self.damage)

    @property
    def heads_agree(self):
        return len(set(self.stores.heads)) == 1

    def note_damage(self, copies):
        self.stores.survey()
        self.damage |= {(share, name): self.stores.objects[share].get(name)
                        for share, name in copies}
        self.is_repaired = False
        self.check_generations()
        self.check_verify()

    def run(self, owner, change, strike):
        """Runs the command, and checks all that it leaves."""
        before = Before(self)
        outcome = strike.run(owner.bin / "cpirfs", change.name, self.drive.file,
                             *change.words[1:], "--json")
        print(f"  exit {outcome.status}", *outcome.stderr.splitlines(), sep="\n  ")
        assert outcome.status in (0, 1) or outcome.was_killed
        self.stores.survey()
        self.damage = {(share, name): left for (share, name), left in self.damage.items()
                       if self.stores.objects[share].get(name) in (left, None)}
        self.take_up_generation(change, strike, outcome, before)
        if not self.history:
            require(PROMISE, strike.may_stop, "the first publish failed")
            return outcome
        self.take_up_log(change, before)
        self.check_removals(change, outcome, before)
        self.check_generations()
        self.check_known_losses(before)
        self.check_success(change, strike, outcome, before)
        if change.name == "gc":
            self.check_gc(change, strike, outcome, before)
        if change.name == "repair" and not strike.may_stop:
            self.check_repair(outcome)
        self.check_verify()
        return outcome

    def take_up_generation(self, change, strike, outcome, before):
        number, manifest = max(filter(None, self.stores.heads), default=(0, None))
        require(1, number >= before.number, "the drive has gone back")
        if number > before.number:
            try:
                generation = Generation(self.stores, manifest)
            except FileNotFoundError as error:
                raise Broken(3, f"generation {number} needs {error}, which no store has")
            if change.name in ("gc", "upgrade"):
                self.history[0].generation = generation
            else:
                self.history.insert(0, Version(generation, {}))
        elif outcome.status != 0:
            return
        self.history[0].tree = self.find_tree(change, strike, outcome, before)

    def find_tree(self, change, strike, outcome, before):
        """A command may leave out a file that was lost, if it says so."""
        newest = self.newest
        found = {path: newest.read(path) for path in newest.files.keys() - self.lost_files(newest)}
        for tree in change.trees:
            if isinstance(strike, ChangingFile):
                path = str(strike.path.relative_to(change.folder))
                if path in found and strike.has_been(found[path]):
                    tree = tree | {path: found[path]}
            left_out = tree.keys() - newest.files.keys()
            if newest.files.keys() <= tree.keys() and found.items() <= tree.items() and \
                    left_out <= before.lost_files and not (left_out and change.name == "publish"):
                require(6, outcome.status != 0 or not left_out or "lost" in outcome.stderr,
                        f"{left_out} left the drive in silence")
                return {path: tree[path] for path in newest.files}
        wanted = change.trees[0]
        raise Broken(PROMISE, "these differ: " + str(sorted(
            path for path in found.keys() | wanted.keys() if found.get(path) != wanted.get(path))))

    def take_up_log(self, change, before):
        """Only gc shortens the history, unless a loss has cut it."""
        result = self.release.cpirfs("log", self.drive.file, "--json", ok=None)
        if result.returncode != 0:
            require(1, self.lost(self.newest.description), f"log fails: {result.stderr}")
            return
        listed = {entry["generation"]: (entry["files"], entry["bytes"])
                  for entry in json.loads(result.stdout)["generations"]}
        modelled = {version.generation.number: (len(version.tree),
                                                sum(map(len, version.tree.values())))
                    for version in self.history}
        require(1, listed.items() <= modelled.items(), f"log has {listed}, the model {modelled}")
        kept = list(modelled)[:1 if before.lost else change.keep]
        require(1, listed.keys() >= set(kept), f"log has {list(listed)} and should have {kept}")
        self.history = [version for version in self.history if version.generation.number in listed]

    def check_generations(self):
        """Rule 1: whatever is wrong with a generation, the test has done."""
        for name, shares in self.unsound(self.needed).items():
            # A gc that is killed has removed an old manifest from some stores.
            if name.startswith("manifests/") and name not in self.newest.hashes:
                continue
            require(1, all((share, name) in self.damage for share in shares),
                    f"stores {shares} lack {name}")
        for version in self.history:
            for path in version.tree.keys() - self.lost_files(version.generation):
                require(1, version.generation.read(path) == version.tree[path], f"{path} is wrong")

    def check_removals(self, change, outcome, before):
        """Rule 2."""
        removed = {"/".join(path.split("/")[-2:]) for verb, path in outcome.trace
                   if verb == "remove" and "/segments/" in path}
        require(2, change.name == "gc" or not removed, f"{change.name} has removed {removed}")
        needed = removed & before.needed & self.needed
        require(2, not needed, f"gc has removed {needed}")

    def check_known_losses(self, before):
        """Rule 3."""
        still_lost = self.lost(before.known_losses & self.hashes.keys())
        if self.newest.number > before.number:
            named = still_lost & set(self.newest.segments)
            require(3, not named, f"generation {self.newest.number} names {named}, which is lost")
        for name in still_lost & self.needed & before.marked:
            require(3, name in self.marked(), f"the loss of {name} is forgotten")
        self.reported &= still_lost

    def marked(self):
        return {name.replace("lost/", "segments/") for objects in self.stores.objects
                for name in objects if name.startswith("lost/")}

    def check_success(self, change, strike, outcome, before):
        """A command needs a reason to fail. Rule 6: after repair, damage is none for publish."""
        if outcome.status != 0 and not strike.may_stop:
            require(PROMISE, before.is_damaged, f"{change.name} has failed on a sound drive")
            require(6, change.name != "publish" or not before.is_repaired,
                    "publish has failed after repair")
        if outcome.status != 0:
            require(6, outcome.was_killed or outcome.stderr or outcome.stdout, "no message")
            return
        require(1, self.heads_agree or change.name == "repair", f"heads: {self.stores.heads}")
        require(1, not any(name.startswith("leases/") for objects in self.stores.objects
                           for name in objects), "a lease is left")
        if change.name == "publish":
            lost = self.lost(self.newest.needs & before.known_losses)
            require(6, not lost, f"publish has left {lost} lost")

    def check_gc(self, change, strike, outcome, before):
        """Rule 4. A full disk may keep it from compacting, and from nothing else."""
        verbs = [verb for verb, path in outcome.trace if "/segments/" in path and
                 (verb == "put" or path[path.index("segments/"):] in before.orphans)]
        first_put = verbs.index("put") if "put" in verbs else len(verbs)
        require(4, first_put == len(verbs) or first_put >= before.orphan_copies,
                "gc has written before it freed")
        if outcome.status == 0 or (isinstance(strike, FullDisk) and not before.is_damaged):
            require(4, len(self.history) <= change.keep, "gc has kept too many generations")
            named = {"head", *self.hashes, *(name.replace("segments/", "lost/")
                                             for name in self.hashes)}
            left = set().union(*self.stores.objects) - named
            require(4, not left, f"gc has left {left}")

    def check_repair(self, outcome):
        """Rule 6: it mends what can be mended, and names the files of the rest."""
        self.is_repaired = True
        lost = self.lost(self.needed)
        self.reported |= lost
        require(6, outcome.status != 0 or not lost & self.newest.needs, "repair exits 0 on a loss")
        if any(lost & set(version.generation.description) for version in self.history):
            return
        left = self.unsound(self.needed).keys() - lost
        require(6, not left, f"repair has not mended {left}")
        named = set(json.loads(outcome.stdout).get("lost_files", []))
        require(6, named == self.lost_files(self.newest),
                f"repair names {named} as lost, and not {self.lost_files(self.newest)}")

    def check_verify(self):
        """Rule 6: verify tells of all damage, and of nothing else."""
        result = self.release.cpirfs("verify", self.drive.file, ok=None)
        harmed = {name for name in self.unsound(self.needed)
                  if name in self.newest.hashes or not name.startswith("manifests/")}
        if harmed or None in self.stores.heads:
            require(6, result.returncode == 1, f"verify is silent about {harmed or 'a head'}")
        elif not self.damage:
            require(6, result.returncode == 0, f"verify fails: {result.stdout}{result.stderr}")


class Before:
    """What held before a command."""

    def __init__(self, model):
        self.number = model.newest.number if model.history else 0
        self.needed = model.needed
        self.is_damaged, self.is_repaired = model.is_damaged, model.is_repaired
        self.lost = model.lost(model.hashes.keys() & {name for _, name in model.damage})
        self.known_losses, self.marked = model.known_losses(), model.marked()
        self.lost_files = set().union(*(model.lost_files(version.generation)
                                        for version in model.history))
        named = model.hashes
        copies = [name for objects in model.stores.objects for name in objects
                  if name.startswith("segments/") and name not in named]
        self.orphans, self.orphan_copies = set(copies), len(copies)
