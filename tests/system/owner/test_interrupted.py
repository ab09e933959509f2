"""Commands that are killed, run out of space or meet each other."""

import itertools
import resource
import signal

import pytest

from harness import KIB, cpirfs, cpirfs_json, write_tree
from life import Life
from owning import copy_of_files, read_tree, restored, start_cpirfs
from rules import Change
from s3_mock import Stored, refusal
from strikes import Kill, Refusal

# Each step of life.py that is cut short, with those that come before it.
SCENES = {"first publish": "publish_again", "publish": "publish publish_again",
          "add": "publish add_one", "rm": "publish rm_folder", "gc": "publish rm_folder gc",
          "rollback": "publish add rollback_one", "rekey": "publish rekey",
          "backend": "publish move_backend", "upgrade": "publish upgrade",
          "repair": "publish lose_store replace_store"}


class Scene(Life):
    """Its commands do the same when they are run again."""

    def __init__(self, new_drive, name):
        super().__init__(new_drive(2, 1, init_flags=["--format", 1 if name == "upgrade" else 2]),
                         "scene", largest=10 * KIB)
        self.name = name
        *earlier, self.step = SCENES[name].split()
        write_tree(self.source, {"d0/leaves": 700})
        for step in earlier:
            self.take(step)
        write_tree(self.source, {"added": 20 * KIB})
        self.rewind = self.save()
        self.old = self.model.stores.heads[0]

    def add_one(self):
        path = self.source / "added"
        return Change(["add", path], [self.tree | {"added": path.read_bytes()}])

    def rm_folder(self):
        return self.rm("d0/")

    def rollback_one(self):
        return self.rollback_to(self.model.history[-1])

    def move_backend(self):
        return self.backend("https://moved.example")

    def sweep(self, strike_at):
        """Strikes later and later, until the command ends before that. The model checks every
        run. Returns the outcomes, each with whether it has made a generation."""
        runs = []
        for count in itertools.count():
            self.rewind()
            outcome = self.take(self.step, strike_at(count))
            if not outcome.was_struck:
                assert outcome.status == 0
                return runs
            runs.append((outcome, self.model.stores.heads[0] != self.old))
            self.finish(runs[-1][1])

    def finish(self, is_new):
        model, drive = self.model, self.drive
        if self.name == "repair" and model.stores.heads[1]:
            assert not model.unsound(model.needed)
        number = model.newest.number if is_new else None
        assert self.take(self.step).status == 0 and model.heads_agree and not model.is_damaged
        assert number in (None, model.newest.number) or self.name in ("rekey", "gc")
        assert ("moved.example" in drive.file.read_text()) == (self.name == "backend")
        if self.name == "rekey":
            drive.owner_file.unlink()  # as a reader, who cannot derive a key from it
            assert restored(drive.file, "--store", drive.stores[1]) == self.tree


@pytest.mark.plain
@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.quick] * (name == "rm"))
                                  for name in SCENES])
def test_killed_at_each_write(new_drive, name):
    with Scene(new_drive, name) as scene:
        runs = scene.sweep(lambda count: Kill("*", count))
    assert len(runs) > 5 and all(outcome.was_killed for outcome, _ in runs)
    is_new = [is_new for _, is_new in runs]
    assert is_new == sorted(is_new) and (is_new[0], is_new[-1]) == (False, name != "repair")


@pytest.mark.plain
@pytest.mark.parametrize("name", ["first publish", "publish", "gc", "repair"])
def test_stopped_by_a_full_store_at_each_write(new_drive, name):
    with Scene(new_drive, name) as scene:
        store = scene.drive.stores[1]
        runs = scene.sweep(lambda count: Refusal(f"put {store}/*", count))
    assert sum(outcome.status for outcome, _ in runs) > 2
    for outcome, _ in runs:
        said = outcome.stdout.decode() + outcome.stderr
        assert outcome.status == 0 or (str(store) in said and "No space left" in said)


@pytest.fixture
def drive(s3, new_drive):
    return new_drive(3, 2, stores=s3.locations(3))


def edited(source):
    return write_tree(source, {"note": b"second", "added": 60 * KIB})


def test_a_full_bucket_is_named_and_gc_frees_it(s3, drive, small_tree):
    drive.publish(small_tree)
    s3.hook = lambda request: refusal(507, "StorageFull") \
        if (request.operation, request.bucket, request.key) == ("PUT", "b1", "head") else None
    error = cpirfs("publish", drive.file, edited(small_tree), ok=False).stderr
    assert "s3://b1" in error and "StorageFull" in error
    s3.hook = None
    for name, objects in s3.buckets.items():
        objects["segments/" + "0" * 64] = Stored(bytes(500 * KIB))
        s3.quotas[name] = sum(len(stored.data) for stored in objects.values())
    assert cpirfs_json("gc", drive.file)["segments_compacted"] == 1
    assert restored(drive.file) == read_tree(small_tree)


def test_a_directory_that_cannot_take_a_segment_keeps_no_part_of_it(new_drive, small_tree):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100 * KIB, 100 * KIB))

    drive = new_drive()
    drive.publish(small_tree)
    before = [read_tree(store) for store in drive.stores]
    write_tree(small_tree, {"large": 900 * KIB})
    error = cpirfs("publish", drive.file, small_tree, ok=False, preexec_fn=limit_file_size).stderr
    assert f"{drive.home}/store" in error and "File too large" in error
    assert [read_tree(store) for store in drive.stores] == before
    assert drive.publish(small_tree)["generation"] == 2


@pytest.mark.parametrize("same_machine", [True, False])
def test_a_running_publish_keeps_the_others_out(s3, drive, small_tree, tmp_path, same_machine):
    drive.publish(small_tree)
    file = drive.file if same_machine else copy_of_files(drive, tmp_path / "other")
    errors = []

    def intrude(request):
        if request.operation == "PUT" and request.key == "head":
            s3.hook = None
            errors.extend(cpirfs(command, file, *more, ok=False).stderr for command, *more in
                          (["gc"], ["repair"], ["publish", small_tree / "dir"]))

    s3.hook = intrude
    drive.publish(edited(small_tree))
    assert ["another publish, gc or repair is running" in error for error in errors] == [True] * 3
    assert cpirfs_json("verify", drive.file)["generation"] == 2
    assert restored(drive.file) == read_tree(small_tree)


def test_publishers_that_start_together_never_mix(new_drive, tmp_path):
    drive = new_drive(3, 2)
    files = [copy_of_files(drive, tmp_path / f"machine{i}") for i in range(3)]
    generations = {}
    for turn in range(4):
        trees = [write_tree(tmp_path / f"tree{turn}-{i}", {f"{turn}-{i}": 70 * KIB})
                 for i in range(3)]
        processes = [start_cpirfs("publish", file, tree) for file, tree in zip(files, trees)]
        for process, tree in zip(processes, trees):
            output, error = process.communicate(timeout=120)
            if process.returncode == 0:
                number = int(output.split()[2].rstrip(":"))
                assert generations.setdefault(number, tree) == tree
            else:
                assert "is running" in error
        if generations:
            assert cpirfs_json("verify", drive.file)["generation"] == len(generations)
            assert restored(drive.file) == read_tree(generations[len(generations)])
    # All may have given way each time, but none may have left its lease.
    assert drive.publish(write_tree(tmp_path / "last", {"last": 1}))["generation"] == \
        len(generations) + 1


def test_the_lease_of_a_dead_machine_runs_out(s3, drive, small_tree):
    lease = s3.buckets["b1"]["leases/" + "0" * 64 + ".1"] = Stored(b"")
    assert "runs out in" in cpirfs("publish", drive.file, small_tree, ok=False).stderr
    lease.modified -= 301
    assert drive.publish(small_tree)["committed"]
    assert not any(key.startswith("leases/") for key in s3.buckets["b1"])
