"""What compression saves, and what it must not cost."""

import errno
import os

import pytest

from contents import FRAME, prose
from curious import Watch
from harness import KIB, MIB, cpirfs, cpirfs_json, data, run, wait_for, write_tree
from owning import publish_bent, refused, restored


def test_pages_follow_the_stored_size(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"image": prose(MIB), "small": prose(20 * KIB)})
    os.truncate(source / "image", 1 << 40)
    drive = new_drive(2, 1)
    summary = drive.publish(source)
    assert summary["page_size"] == 16 * KIB and summary["pages"] < 16
    assert cpirfs_json("plan", source, "-n", 2, "-k", 1)["codes"][0]["page_size"] == 16 * KIB
    with open(drive.start().mount() / "image", "rb") as image:
        assert os.pread(image.fileno(), 8, MIB - 4) == prose(MIB)[-4:] + bytes(4)
        assert os.pread(image.fileno(), 8, (1 << 40) - 4) == bytes(4)


def test_the_level_is_chosen_and_remembered(new_drive, tmp_path):
    files = {"text": prose(300 * KIB), "zeros": bytes(2 * FRAME), "noise": data(50 * KIB)}
    source, drive = write_tree(tmp_path / "source", files), new_drive(2, 1)
    none, low, high = (drive.publish(source, "--rewrite", "--compression", level)["stored_bytes"]
                       for level in ("none", 1, 19))
    assert sum(map(len, files.values())) == none > 4 * low > 4 * high > 200 * KIB
    assert drive.publish(source, "--rewrite")["stored_bytes"] == high
    assert "from 1 to 19" in refused(drive, "publish", source, "--compression", 20)
    assert "never compressed" in \
        refused(drive, "publish", source, "--layout", "files", "--compression", 3)
    assert drive.publish(source, "--layout", "files")["stored_bytes"] == none
    assert restored(drive.file) == files


def test_frames_that_are_decompressed_ahead_change_no_retrieval(new_drive, tmp_path):
    """The text halves, so its first 1.5 MiB end shortly before the second retrieval's pages do."""
    source = write_tree(tmp_path / "source", {"text": data(2100 * KIB).hex().encode(),
                                              "noise": 4 * MIB})
    drive = new_drive().serve(source)

    def shapes(name, size):
        watch = Watch(drive).mounted("pad=class")
        run("cmp", "-n", size, watch.mount / name, source / name)
        return watch.finish().shapes

    whole = shapes("noise", 4 * MIB)
    assert shapes("text", 4200 * KIB) == whole
    assert shapes("text", 1536 * KIB) == whole[:2] != whole


@pytest.mark.parametrize("way", ["frame", "large frame"])
def test_a_bad_frame_fails_alone_and_takes_no_memory(new_drive, tmp_path, way):
    content = b"!" + prose(4 * FRAME)
    source = write_tree(tmp_path / "source", {"marked": content, "other": prose(FRAME)})
    (source / "marked").chmod(0o1644)
    drive = new_drive(2, 1)
    publish_bent(drive, source, way)
    mount = drive.start().mount()
    assert (mount / "other").read_bytes() == prose(FRAME)
    before = mount.memory()
    with open(mount / "marked", "rb") as file:
        with pytest.raises(OSError) as failure:
            os.pread(file.fileno(), 10, 5)
        assert failure.value.errno == errno.EIO
        assert os.pread(file.fileno(), FRAME, 3 * FRAME) == content[3 * FRAME:4 * FRAME]
    assert mount.memory() < before + 32 * MIB
    for command in (["cat", drive.file, "marked"], ["get", drive.file, "marked", tmp_path],
                    ["restore", drive.file, tmp_path / "out"]):
        result = cpirfs(*command, ok=False)
        assert "marked" in result.stderr and "published damaged" in result.stderr
        assert "!" not in result.stdout


def test_cached_pages_outlast_a_generation_that_renumbers_them(new_drive, tmp_path):
    content = data(400 * KIB).hex().encode()
    source = write_tree(tmp_path / "source", {"long": content})
    drive = new_drive(2, 1).serve(source)
    mount = drive.mount("refresh=0.3")
    assert (mount / "long").read_bytes() == content
    mount.settle()
    before = drive.queries()
    drive.publish(write_tree(source, {"of a lower class": 40 * KIB}))
    wait_for((mount / "of a lower class").exists)
    with open(mount / "long", "rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        assert file.read() == content
    mount.settle()
    assert drive.queries() == before
