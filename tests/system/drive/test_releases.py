"""Format 1 passes back and forth between today's programs and those of the first release."""

import os
import shutil

import pytest

from harness import KIB, PAGE, ROOT, assert_same_tree, run, write_tree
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


@pytest.mark.parametrize("layout", ["packed", "files"])
@pytest.mark.parametrize("starter", ["first", "today"])
def test_two_releases_take_turns_on_one_drive(new_drive, first_release, tmp_path, starter, layout):
    source = fill(tmp_path / "source")
    if starter == "first":
        one, other, flags = first_release, TODAY, []
    else:
        one, other, flags = TODAY, first_release, ["--format", 1]
    drive = first_release.adopt(one.init(new_drive(3, 2), *flags), shares=[0, 2])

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

    assert os.path.isfile(build("0.1.0").stdout.strip() + "/src/cli/main.c")
    assert "git fetch --unshallow" in build("0123abc", ok=False).stderr
    shutil.rmtree(tmp_path / "build-releases")
    (tmp_path / "tests/releases/0.1.0.tar.xz").unlink()
    assert "is missing" in build("0.1.0", ok=False).stderr
