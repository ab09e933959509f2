"""A reader keeps the sealed catalog between runs."""

import os
import stat

import pytest

from harness import KIB, cpirfs, write_tree
from owning import flip_a_bit, start_cpirfs
from relay import Relay


@pytest.fixture(scope="module")
def drive(new_shared_drive):
    drive = new_shared_drive(2, 1, front=Relay)
    return drive.serve(write_tree(drive.home / "source", {f"secret{i}": 9 for i in range(1000)}))


@pytest.fixture(autouse=True)
def kept(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache/cpirfs/catalogs"


def download(drive, options=""):
    """The bytes of manifests and catalogs that one read takes."""
    for relay in drive.relays:
        relay.exchanges.clear()
    assert drive.cat("secret7", options=options) == (drive.home / "source/secret7").read_bytes()
    return sum(exchange.reply_size for relay in drive.relays for exchange in relay.exchanges
               if b"/manifest/" in exchange.request_head or b"/catalog/" in exchange.request_head)


def test_the_next_run_fetches_only_what_changed(drive, kept):
    whole = download(drive)
    assert whole > 8 * KIB and download(drive) == 0
    for number in range(3):
        drive.publish(write_tree(drive.home / "source", {"secret7": b"%d" % number}))
        assert 0 < download(drive) < whole / 2
    assert download(drive) == 0
    stored = {path.read_bytes() for path in drive.stores[0].glob("[cm]*/*")}
    assert len(list(kept.iterdir())) == 4  # the manifest, base and patch, and the first step
    for path in kept.iterdir():
        assert path.read_bytes() in stored and stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_reader_that_is_told_not_to_neither_keeps_nor_uses_it(drive, kept):
    whole = download(drive, "keep_catalog=no")
    assert not kept.parent.exists()
    assert download(drive) == download(drive, "keep_catalog=no") == whole
    refusal = cpirfs("ls", drive.file, "-o", "keep_catalog=perhaps", ok=False)
    assert "not yes, no or a size" in refusal.stderr


@pytest.mark.parametrize("harm", [flip_a_bit, lambda path: os.truncate(path, 5),
                                  lambda path: path.unlink() or os.mkfifo(path)])
def test_what_is_damaged_is_fetched_again(drive, kept, harm):
    whole = download(drive)
    for path in list(kept.iterdir()):
        harm(path)
    assert [download(drive), download(drive)] == [whole, 0]


def test_a_directory_that_is_unusable_or_another_users_is_passed_over(drive, kept):
    write_tree(kept.parent, {kept.name: b"in the way"})
    assert download(drive) == download(drive) > 0
    kept.unlink()
    kept.mkdir()
    os.chown(kept, 12345, 12345)
    assert download(drive) > 0 and not list(kept.iterdir())


def test_the_drives_used_longest_ago_make_room(drive, kept):
    old, recent = (f"{digit * 64}-{digit * 64}" for digit in "ab")
    write_tree(kept, {old: 600 * KIB, recent: 600 * KIB, "not ours": 600 * KIB})
    for age, name in enumerate(["not ours", old, recent]):
        os.utime(kept / name, (age, age))
    download(drive, "keep_catalog=1M")
    assert [(kept / name).exists() for name in (old, recent, "not ours")] == [False, True, True]
    assert download(drive) == 0


def test_readers_that_start_together_share_it(drive, kept):
    readers = [start_cpirfs("ls", drive.file) for _ in range(6)]
    assert [len(reader.communicate()[0].split()) for reader in readers] == [1000] * 6
    assert download(drive) == 0 and not list(kept.glob("*.*"))
