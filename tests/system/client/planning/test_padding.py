"""What the number and the widths of retrievals show of a file's size."""

import os
import shutil
import sysconfig
from pathlib import Path

import pytest

from harness import KIB, MIB, cpirfs, cpirfs_json, run, wait_for, write_tree
from relay import Relay

pytestmark = pytest.mark.plain

FILES = {"a-five": 17 * MIB, "b-empty": 0, "c-ten": 10, "d-three": 1100 * KIB, "e-one": 200 * KIB,
         "f-four": 15 * MIB, "g-fifty": 50_000_000, "h-last": 1200 * KIB}

COUNT = 12  # of libraries


def watched(new_drive):
    """A drive whose first backend is recorded. One is enough, and relays are slow."""
    return new_drive(
        front=lambda backend: Relay(backend) if backend.store.name == "store0" else backend)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("sizes"), FILES)


@pytest.fixture(scope="module")
def drive(new_shared_drive, source):
    return watched(new_shared_drive).serve(source)


def trace(drive, mount, *command):
    """What the backend sees while a command runs, and until the mount is quiet again."""
    drive.relays[0].exchanges.clear()
    run(*command)
    mount.settle()
    return [query.outline for query in drive.relays[0].queries]


def read(drive, mount, source, name):
    return trace(drive, mount, "sh", "-c", 'cat "$0" | cmp - "$1"', mount / name, source / name)


def cold_read(drive, source, name, options=""):
    mount = drive.mount(options)
    seen = read(drive, mount, source, name)
    mount.stop()
    return seen


@pytest.mark.parametrize("options, names, count", [
    pytest.param("", ["c-ten", "e-one", "d-three"], 4, marks=pytest.mark.quick),
    ("pad=class", ["c-ten", "e-one"], 1), ("pad=class", ["d-three", "h-last"], 3),
    ("pad=class", ["a-five", "g-fifty"], 5), ("pad=pow2", ["d-three", "f-four"], 4)])
def test_files_of_one_class_look_the_same(drive, source, options, names, count):
    traces = [cold_read(drive, source, name, options) for name in names]
    assert len(traces[0]) == count
    assert all(seen == traces[0] for seen in traces)


def test_without_padding_the_count_shows_but_the_schedule_stays(drive, source):
    short, long = (cold_read(drive, source, name, "pad=none") for name in ("d-three", "f-four"))
    assert (len(short), len(long)) == (3, 4)
    assert short == long[:3]


def test_a_partial_read_shows_the_class_of_what_it_read(drive):
    for options, size, count in ("", "4K", 4), ("", "1500K", 5), ("pad=class", "4K", 1), \
            ("pad=class", "1500K", 3), ("pad=pow2", "1500K", 4):
        mount = drive.mount(options)
        assert len(trace(drive, mount, "head", "-c", size, mount / "g-fifty")) == count


@pytest.mark.parametrize("name, dummies", [("d-three", 1), ("g-fifty", 0)])
def test_a_file_that_stays_open_is_padded_too(drive, name, dummies):
    mount = drive.mount("pad=pow2")
    with open(mount / name, "rb") as file:
        file.read(1500 * KIB)
        status = mount.settle()
        assert (status["retrievals"], status["dummies"]) == (4, dummies)


def test_cat_sends_its_dummies_before_it_exits(drive):
    traces = []
    for name in "d-three", "h-last":
        drive.relays[0].exchanges.clear()
        drive.cat(name, options="pad=pow2,cache=8M")
        traces.append(sorted(query.outline for query in drive.relays[0].queries))
    assert traces[0] == traces[1] and len(traces[0]) > 3


def test_under_pad_max_all_files_look_the_same_even_when_cached(drive, source):
    largest = cold_read(drive, source, "g-fifty", "pad=max")
    assert largest == cold_read(drive, source, "g-fifty", "pad=none")
    mount = drive.mount("pad=max")
    for name in "c-ten", "c-ten", "b-empty", "g-fifty", "g-fifty", "h-last":
        assert read(drive, mount, source, name) == largest


def test_pad_max_with_a_cache_smaller_than_the_file(drive, source):
    options = "pad=max,cache=16M"
    assert cold_read(drive, source, "c-ten", options) == \
        cold_read(drive, source, "g-fifty", options)
    expected = (source / "g-fifty").read_bytes()
    with open(drive.mount(options) / "g-fifty", "rb") as file:
        for offset in 49_000_000, 5, 30_000_000:
            assert os.pread(file.fileno(), 9, offset) == expected[offset:offset + 9]


def test_a_walk_over_small_files_takes_few_retrievals(new_drive, tmp_path):
    files = {f"{i // 50:02}/{i:04}": 10 * KIB for i in range(1000)}
    source = write_tree(tmp_path / "source", files)
    mount = new_drive().serve(source).mount("pad=none")
    run("sh", "-c", 'tar -C "$0" -c . | tar -C "$1" -d', mount.path, source)
    assert mount.settle()["retrievals"] <= 12  # one a page would be 250


def test_privacy_reports_the_classes(drive):
    before = drive.queries_at_rest()
    report = cpirfs_json("privacy", drive.file, "-o", "pad=class")
    assert [(item["retrievals"], item["files"]) for item in report["classes"]] == \
        [(0, 1), (1, 2), (3, 2), (4, 1), (5, 2)]
    assert report["given_away"] == [{"path": "b-empty", "size": 0},
                                    {"path": "f-four", "size": 15 * MIB}]
    assert cpirfs_json("privacy", drive.file, "f-four", "-o", "pad=pow2")["hides_among"] == 3
    assert cpirfs_json("privacy", drive.file, "d-three", "-o", "pad=class")["hides_among"] == 2
    assert cpirfs_json("privacy", drive.file, "f-four", "-o", "pad=max")["hides_among"] == 8
    costs = {item["setting"]: item["mean_download"] for item in report["settings"]}
    assert costs["pad=none"] <= costs["pad=class"] < costs["collude=2"]
    text = cpirfs("privacy", drive.file, "-o", "pad=class").stdout
    assert "8 files in 5 size classes" in text and "b-empty" in text and "##" in text
    assert "one cold file" in text and "-o burst" in text
    assert drive.queries() == before


@pytest.fixture(scope="module")
def libraries(new_shared_drive, tmp_path_factory):
    """A real tree: some of the machine's libraries, with sizes in a geometric series."""
    folder = Path("/usr/lib") / sysconfig.get_config_var("MULTIARCH")
    files = {path: path.stat().st_size for path in folder.iterdir()
             if path.is_file() and not path.is_symlink()}
    source = tmp_path_factory.mktemp("libraries")
    for step in range(COUNT):
        nearest = min(files, key=lambda path: abs(files[path] - 32 * KIB * 2 ** (step / 1.5)))
        del files[nearest]
        shutil.copy(nearest, source)
    return source, watched(new_shared_drive).serve(source)


def watch_under_cover(drive, source, name, options):
    """A fixed number of slots, within which the file is read."""
    mount, relay = drive.mount(options), drive.relays[0]
    relay.exchanges.clear()
    run("cmp", mount / name, source / name)
    wait_for(lambda: len(relay.queries) > 12)
    mount.stop()
    return [query.outline[:3] for query in relay.queries[:12]]


@pytest.mark.parametrize("options", ["", "pad=class", "pad=max", "cover=15ms"])
def test_a_curious_backend_guesses_no_better_than_predicted(libraries, options):
    source, drive = libraries
    observe = watch_under_cover if "cover" in options else cold_read
    traffic = {name: tuple(observe(drive, source, name, options)) for name in os.listdir(source)}
    # It knows what every file looks like, noise included: no guesser could do better.
    guesses = {seen: name for name, seen in traffic.items()}
    right = sum(guesses[seen] == name for name, seen in traffic.items())
    predicted = cpirfs_json("privacy", drive.file, "-o", options)["guess_rate"] * len(traffic)
    print(f"{options}: {right} of {len(traffic)} guessed, {predicted:.0f} predicted")
    assert right <= round(predicted)
    assert right > 1 or options in ("pad=max", "cover=15ms"), "the guesser sees nothing at all"
