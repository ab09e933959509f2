"""Commands that are killed, run out of space or meet each other."""

import itertools
import json
import resource
import signal

import pytest

from harness import KIB, cpirfs, cpirfs_json, write_tree
from killing import run_and_kill
from owning import copy_of_files, read_tree, restored, start_cpirfs
from s3_mock import Stored, refusal


def needed(objects):
    """The names that a store's head leads to, which has no previous generation."""
    assert not any(objects["head"][96:144])
    name = "manifests/" + objects["head"][64:96].hex()
    manifest = json.loads(objects[name])
    parts = [part for document in (manifest["catalog"], manifest["notes"])
             for part in (document["base"], document.get("patch"), *document["steps"]) if part]
    return {"head", name, *(f"catalogs/{part['hash']}" for part in parts),
            *(f"segments/{segment['salt']}" for segment in manifest["segments"])}


class Scene:
    """A drive in the mock that is about to go through `command`, again and again."""

    def __init__(self, name, s3, drive, source):
        self.name, self.s3, self.drive = name, s3, drive
        self.command = ["publish", drive.file, source]
        self.old = None
        if name != "first publish":
            drive.publish(source)
            self.old = read_tree(source)
        self.new = read_tree(write_tree(source, {"note": b"second", "added": 60 * KIB}))
        if name in ("gc", "repair"):
            drive.publish(source)
            self.old, self.command = self.new, [name, drive.file]
        self.whole = s3.contents()
        if name == "repair":
            s3.buckets["spare"] = {}
            del s3.buckets["b1"]
            self.command += ["--replace", "1=s3://spare"]
        self.start = s3.contents()
        self.owner_text = drive.owner_file.read_text()

    def rewind(self):
        self.s3.load(self.start)
        self.s3.writes = 0
        self.drive.owner_file.write_text(self.owner_text)

    def check_then_finish(self):
        """Returns whether the stopped command had left the new tree."""
        self.s3.hook = None
        published = any("head" in objects for objects in self.s3.buckets.values())
        tree = restored(self.drive.file) if published else None
        assert tree in (self.old, self.new)
        if self.name == "repair":
            spare = self.s3.contents()["spare"]
            assert "head" not in spare or self.whole["b1"].items() <= spare.items()
        elif published:
            problems = cpirfs_json("verify", self.drive.file, ok=None)["problems"]
            assert all(self.old is None and problem["object"] == "head" for problem in problems)

        cpirfs(*self.command)
        report = cpirfs_json("verify", self.drive.file)
        assert not any(store["behind"] for store in report["stores"])
        assert restored(self.drive.file) == self.new
        assert not any("leases/" in key for keys in self.s3.buckets.values() for key in keys)
        if self.name == "gc":
            assert all(set(objects) == needed(objects) for objects in self.s3.contents().values())
        if self.name == "repair":
            assert self.s3.contents()["spare"] == self.whole["b1"]
        return tree == self.new


@pytest.fixture
def drive(s3, new_drive):
    return new_drive(3, 2, stores=s3.locations(3))


@pytest.fixture(params=["first publish", "publish", "gc", "repair"])
def scene(request, s3, drive, small_tree):
    return Scene(request.param, s3, drive, small_tree)


@pytest.mark.plain
def test_killed_at_each_store_operation(scene):
    outcomes = {}
    for number in itertools.count():
        scene.rewind()
        if not run_and_kill(scene.s3, scene.command, number):
            break
        # A kill after a read leaves what the kill before it left.
        state = scene.s3.writes, scene.drive.owner_file.read_text()
        if state not in outcomes:
            outcomes[state] = scene.check_then_finish()
    is_new = list(outcomes.values())
    assert number > 25 and len(is_new) > 12 and is_new == sorted(is_new)
    assert (is_new[0], is_new[-1]) == (scene.old == scene.new, True)


@pytest.mark.plain
def test_stopped_by_a_full_store_at_each_write(scene):
    for number in itertools.count():
        scene.rewind()
        counter, full = itertools.count(), []

        def fill_up(request):
            if request.operation == "PUT":
                if next(counter) == number:
                    full.append(request.bucket)
                return refusal(507, "StorageFull") if request.bucket in full else None

        scene.s3.hook = fill_up
        result = cpirfs(*scene.command, ok=None)
        if not full:
            break
        assert result.returncode > 0 and f"s3://{full[0]}" in result.stderr
        assert "StorageFull" in result.stdout + result.stderr
        scene.check_then_finish()
    assert result.returncode == 0 and number > 8


def test_gc_frees_a_store_that_a_killed_publish_has_filled(s3, drive, small_tree):
    scene = Scene("gc", s3, drive, small_tree)
    for name, objects in s3.buckets.items():
        objects["segments/" + "0" * 64] = Stored(bytes(500 * KIB))
        s3.quotas[name] = sum(len(stored.data) for stored in objects.values())
    assert cpirfs_json("gc", drive.file)["segments_compacted"] == 1
    assert restored(drive.file) == scene.new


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
    scene = Scene("publish", s3, drive, small_tree)
    file = drive.file if same_machine else copy_of_files(drive, tmp_path / "other")
    errors = []

    def intrude(request):
        if request.operation == "PUT" and request.key == "head":
            s3.hook = None
            errors.extend(cpirfs(command, file, *more, ok=False).stderr for command, *more in
                          (["gc"], ["repair"], ["publish", small_tree / "dir"]))

    s3.hook = intrude
    drive.publish(small_tree)
    assert ["another publish, gc or repair is running" in error for error in errors] == [True] * 3
    assert cpirfs_json("verify", drive.file)["generation"] == 2
    assert restored(drive.file) == scene.new


def test_publishers_that_start_together_never_mix(new_drive, tmp_path):
    drive = new_drive()
    files = [copy_of_files(drive, tmp_path / f"machine{i}") for i in range(3)]
    generations = {}
    for turn in range(8):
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
    assert generations


def test_the_lease_of_a_dead_machine_runs_out(s3, drive, small_tree):
    lease = s3.buckets["b1"]["leases/" + "0" * 64 + ".1"] = Stored(b"")
    assert "runs out in" in cpirfs("publish", drive.file, small_tree, ok=False).stderr
    lease.modified -= 301
    assert drive.publish(small_tree)["committed"]
    assert not any(key.startswith("leases/") for key in s3.buckets["b1"])
