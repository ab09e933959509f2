"""What compression saves, and what it must not cost."""

import os

from contents import prose
from harness import KIB, MIB, cpirfs_json, write_tree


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
