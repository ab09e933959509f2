"""collude=T through real mounts."""

import pytest

from harness import MIB, MOUNT, assert_same_tree, cpirfs, run, write_tree
from relay import Relay


@pytest.fixture
def source(tmp_path):
    return write_tree(tmp_path / "source", {"small": 10, "large": 2 * MIB})


def test_it_goes_on_while_it_can_and_never_lowers_t(new_drive, source, tmp_path):
    drive = new_drive(6, 2, front=Relay).serve(source)
    for down, rate in (0, 3 / 6), (1, 2 / 5), (2, 1 / 4):
        if down:
            drive.backends[down].kill()
        mount = drive.mount("collude=2")
        assert_same_tree(source, mount.path)
        status = mount.settle()
        assert (status["scheme"], status["collude"]) == ("star", 2)
        assert status["rate"] == pytest.approx(rate, rel=1e-3)

    mount = drive.mount("collude=2,timeout=6")
    drive.backends[3].kill()
    with pytest.raises(OSError, match="Input/output"):
        (mount / "large").read_bytes()
    assert "3 of 6 backends answer, and a private read needs 4" in mount.log
    assert min(query.live for query in drive.relays[0].queries) == 4
    assert "needs 4" in run(MOUNT, drive.file, tmp_path, "-o", "collude=2", ok=False).stderr
    assert drive.cat("small") == (source / "small").read_bytes()


def test_the_owner_can_set_defaults(new_drive, source):
    drive = new_drive(init_flags=["-o", "collude=2,pad=max,cover=50ms"]).serve(source)
    mount = drive.mount()
    assert_same_tree(source, mount.path)
    assert [mount.status()[name] for name in ("scheme", "collude", "pad")] == ["star", 2, "max"]
    assert "cover traffic" in mount.log
    status = drive.mount("collude=1,pad=none,cover=none").settle()
    assert [status[name] for name in ("scheme", "collude", "pad")] == ["rotation", 1, "none"]
    refusal = cpirfs("cat", drive.file, "small", "-o", "scheme=rotation", ok=False).stderr
    assert "collude=2 needs scheme=star" in refusal


@pytest.mark.parametrize("options, cause", [
    ("collude=3", "needs K + T = 6 backends"), ("collude=2,trim", "trim is for scheme=rotation"),
    ("cache=none,pad=max", "cannot hide"), ("cache=none,cover=1", "cover needs a cache")])
def test_options_that_cannot_be_honoured_are_refused(new_drive, options, cause):
    assert cause in cpirfs("cat", new_drive().file, "x", "-o", options, ok=False).stderr
