"""Drives pass back and forth between today's programs and those of each release."""

import json
import os
import shutil

import pytest

import releases
from harness import KIB, PAGE, ROOT, assert_same_tree, run, write_tree
from life import Life
from owning import attributes, flip_a_bit
from releases import TODAY

pytestmark = pytest.mark.plain


def fill(root):
    write_tree(root, {"empty": 0, "text": b"words " * 30000, "dir/long": 2 * PAGE + 5,
                      "dir/é \n": b"odd", "gone": 70 * KIB})
    (root / "link").symlink_to("dir/long")
    os.link(root / "text", root / "dir/twin")
    (root / "text").chmod(0o751)
    return root


def assert_readable_by(release, drive, source):
    """From the stores, and privately through backends of which some are the other release's."""
    assert release.cpirfs_json("verify", drive.file)["ok"]
    target = drive.home / "restored"
    release.cpirfs("restore", drive.file, target)
    assert_same_tree(source, target)
    assert attributes(target) == attributes(source)
    shutil.rmtree(target)
    mount = drive.start().mount(program=release.mount)
    assert_same_tree(source, mount.path)
    for part in mount, *drive.backends:
        part.stop()


@pytest.mark.parametrize("version, drive_format, starts, layout", [
    ("0.1.0", 1, True, "packed"), ("0.1.0", 1, False, "packed"), ("0.1.0", 1, False, "files"),
    ("0.2.0", 1, True, "files"), ("0.2.0", 1, False, "packed"),
    ("0.2.0", 2, True, "packed"), ("0.2.0", 2, False, "packed"), ("0.2.0", 2, False, "files")])
def test_two_releases_take_turns_on_one_drive(new_drive, tmp_path, version, drive_format, starts,
                                              layout):
    source, release = fill(tmp_path / "source"), releases.build(version)
    one, other = (release, TODAY) if starts else (TODAY, release)
    flags = [] if starts and version == "0.1.0" else ["--format", drive_format]
    drive = release.adopt(one.init(new_drive(3, 2), *flags), shares=[0, 2])

    one.cpirfs("publish", drive.file, source, "--layout", layout)
    assert_readable_by(other, drive, source)

    (source / "gone").unlink()
    (source / "dir/long").rename(source / "moved")
    other.cpirfs("publish", drive.file, write_tree(source, {"new": PAGE + 1}))
    assert_readable_by(one, drive, source)

    one.cpirfs("publish", drive.file, write_tree(source, {"new": b"shorter"}))
    one.cpirfs("gc", drive.file)
    flip_a_bit(next((drive.stores[1] / "segments").iterdir()))
    one.cpirfs("repair", drive.file)
    assert_readable_by(other, drive, source)


@pytest.mark.parametrize("drive_format", [1, 2])
def test_each_command_goes_on_from_what_the_other_release_has_left(new_drive, drive_format):
    """The release's log and verify judge every step, and the model checks the rest."""
    release = releases.build("0.2.0")
    drive = new_drive(3, 2, init_flags=["--format", drive_format])
    with Life(drive, "turns", layouts=["packed", "files"], release=release) as life:
        for step in ("publish publish rm gc_keep add rekey publish rollback rewrite add backend "
                     "gc_keep rollback harm_shares repair upgrade publish gc publish").split():
            life.take(step, owner=[release, TODAY][(life.steps + drive_format) % 2])


@pytest.mark.parametrize("version, drive_format", [("0.1.0", 1), ("0.2.0", 2)])
def test_a_release_takes_no_offence_at_carried_files(new_drive, tmp_path, version, drive_format):
    source, release = fill(tmp_path / "source"), releases.build(version)
    drive = release.adopt(new_drive(2, 1, init_flags=["--format", drive_format]))
    drive.publish(source, "--layout", "files")
    (source / "gone").unlink()
    drive.publish(source, "--layout", "packed")
    assert any("carried" in json.loads(path.read_bytes())
               for path in drive.stores[0].glob("manifests/*"))
    assert_readable_by(release, drive, source)
    release.cpirfs("publish", drive.file, write_tree(source, {"new": 9}))
    assert release.cpirfs_json("gc", drive.file)["dead_bytes"] >= 70 * KIB
    assert_readable_by(TODAY, drive, source)


def test_pins_pass_between_releases(new_drive, small_tree, tmp_path):
    drive, release = new_drive(2, 1).serve(small_tree), releases.build("0.2.0")
    cache = f"cache_dir={tmp_path}/cache"
    for text, one, other in ("old", release, TODAY), ("new", TODAY, release), ("", release, TODAY):
        drive.publish(write_tree(small_tree, {"note": f"{text} note".encode()}))
        one.cpirfs("pin", drive.file, "note", "-o", cache)
        assert other.cpirfs("cat", drive.file, "note", "-o", f"{cache},offline").stdout == \
            f"{text} note"
        [pin] = other.cpirfs_json("pin", drive.file, "--list", "-o", cache)["pins"]
        assert pin["state"] == "complete"


def test_a_tree_without_history_finds_the_source_or_says_why_not(tmp_path):
    """The compiler is not what is tested, so cmake only shows which source it was given."""
    for folder in "scripts", "tests/releases":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    write_tree(tmp_path, {"tools/cmake": b'#!/bin/sh\n[ "$1" = --build ] || '
                                         b'{ mkdir -p "$4"; cp -r "$2" "$4/bin"; }\n'})
    (tmp_path / "tools/cmake").chmod(0o755)
    environment = {**os.environ, "PATH": f"{tmp_path}/tools:{os.environ['PATH']}"}

    def build(name, **more):
        return run(tmp_path / "scripts/build-release", name, env=environment, **more)

    for version in releases.VERSIONS:
        assert os.path.isfile(build(version).stdout.strip() + "/src/cli/main.c")
    assert "git fetch --unshallow" in build("0123abc", ok=False).stderr
    shutil.rmtree(tmp_path / "build-releases")
    (tmp_path / "tests/releases/0.1.0.tar.xz").unlink()
    assert "is missing" in build("0.1.0", ok=False).stderr
