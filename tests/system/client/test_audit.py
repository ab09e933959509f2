"""An owner who marks files, `cpirfs audit`, and the readers who rely on it."""

import os
import random

import pytest

from harness import CPIRFS, KIB, MIB, MOUNT, PAGE, cpirfs, cpirfs_json, run, write_tree
from owning import BENT, flip_a_bit, publish_bent
from relay import Relay

FORMATS = pytest.mark.parametrize("version", [1, 2])


def prose(size, seed):
    return random.Random(seed).randbytes(size // 2).hex().encode()


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path / "state/cpirfs"


@pytest.fixture
def source(tmp_path):
    root = write_tree(tmp_path / "source", {"marked": prose(300 * KIB, 1), "other": 2 * PAGE,
                                            "dir/note": b"text " * 99, "empty": 0})
    (root / "marked").chmod(0o1644)
    return root


def make(new_drive, version, n=2, k=1, **more):
    return new_drive(n, k, init_flags=["--format", version], **more)


def audit(drive, *flags, ok=True):
    report = cpirfs_json("audit", drive.file, *flags, ok=ok)
    assert report["ok"] == ok
    return report


def kinds(report):
    return {fault["kind"] for fault in report["faults"]}


@pytest.mark.parametrize("version, way, kind", [
    (1, "page", "page"), (2, "page", "page"), (1, "parity", "codeword"), (2, "parity", "codeword"),
    (1, "code", "code"), (2, "code", "code"), (2, "frame", "file")])
def test_a_bent_drive_fails_and_gets_no_query(new_drive, source, tmp_path, version, way, kind):
    drive = make(new_drive, version, 4, 2)
    publish_bent(drive, source, way)
    drive.start()
    for report in audit(drive, ok=False), cpirfs_json("verify", drive.file, ok=False):
        assert kinds(report) == {kind} and not report["ok"]
        if way in ("page", "frame"):
            assert report["affected"] == ["marked"]
        if way == "parity":
            assert report["fault_count"] == 2 and 0 < len(report["affected"]) < 3
    result = cpirfs("audit", drive.file, "--quiet", ok=False)
    assert result.stdout == "" and "Its owner has signed" in result.stderr

    (tmp_path / "mount").mkdir()
    refusal = run(MOUNT, drive.file, tmp_path / "mount", "-o", "audited", ok=False).stderr
    assert "generation 1 has not passed an audit" in refusal
    cpirfs("cat", drive.file, "marked", "-o", "audited", ok=False)
    assert drive.queries() == [0] * 4


def test_a_wrong_page_hash_does_show_its_readers(new_drive, source):
    """Without this, the tests above might guard against nothing."""
    drive = make(new_drive, 2)
    publish_bent(drive, source, "page")
    cpirfs("cat", drive.start().file, "marked", "-o", "timeout=1", ok=False)
    assert max(drive.queries()) > 1


@pytest.mark.parametrize("version, layout", [(1, "packed"), (1, "files"), (2, "files"),
                                             pytest.param(2, "packed", marks=pytest.mark.quick)])
def test_an_honest_drive_passes(new_drive, source, version, layout):
    drive = make(new_drive, version, 3, 2).serve(source, "--layout", layout)
    report = audit(drive)
    assert report["pages_checked"] > 0 and report["segments_unchecked"] == 0
    if layout == "packed":
        assert report["files_decoded"] == (2 if version == 2 else 0)
    assert report["fingerprint"] == next((drive.stores[0] / "manifests").iterdir()).name
    assert report["fingerprint"] == cpirfs_json("status", drive.file)["fingerprint"]
    assert report["fingerprint"] in cpirfs("audit", drive.file).stdout
    verified = cpirfs_json("verify", drive.file)
    for name in "pages_checked", "files_decoded", "fingerprint":
        assert verified[name] == report[name]
    assert drive.queries() == [0] * drive.n
    assert drive.cat("marked", options="audited") == (source / "marked").read_bytes()


@FORMATS
def test_only_what_is_new_is_downloaded_and_checked(new_drive, source, state, version):
    drive = make(new_drive, version, front=Relay).serve(write_tree(source, {"large": MIB}))
    first = audit(drive)
    again = audit(drive)
    assert (again["pages_checked"], again["bytes_down"]) == (0, 0)

    drive.publish(write_tree(source, {"new": prose(KIB, 2)}))
    second = audit(drive)
    assert second["pages_checked"] == 1 and second["segments_known"] == first["segments_checked"]

    for backend in drive.backends:  # which then know nothing of generation 2
        backend.stop()
    for name in "newer", "newest":
        drive.publish(write_tree(source, {name: prose(KIB, name)}))
    assert audit(drive.start())["pages_checked"] == 2

    everything = first["pages_checked"] + 3
    assert audit(drive, "--all")["pages_checked"] == everything
    flip_a_bit(next(state.glob("*.checked")))
    assert audit(drive)["pages_checked"] == everything


@pytest.mark.parametrize("version, way", [(1, "page"), (2, "page"), (2, "frame")])
def test_a_mount_stays_away_from_a_later_bend_of_old_data(new_drive, source, version, way):
    drive = make(new_drive, version, front=Relay).serve(source)
    honest = audit(drive)["fingerprint"]
    mount = drive.mount("audited,refresh=0.05")
    publish_bent(drive, write_tree(source, {"new": 1}), way)
    assert audit(drive, ok=False)["affected"] == ["marked"]

    mount.wait_for_log("staying on generation 1: generation 2 has not passed an audit")
    status = mount.status()
    assert (status["generation"], status["refused_generation"]) == (1, 2)
    assert "generation 2 is refused" in cpirfs("status", mount.path).stdout
    assert (mount / "marked").read_bytes() == (source / "marked").read_bytes()
    assert "staying on generation 1" in cpirfs("cat", drive.file, "empty", "-o", "audited").stderr
    queries = [query for relay in drive.relays for query in relay.queries]
    assert queries and all(bytes.fromhex(honest) in query.body for query in queries)


def test_a_mount_moves_on_once_it_may(new_drive, source, tmp_path):
    drive = make(new_drive, 2).serve(source)
    trust = tmp_path / "trust"
    trust.write_text("# by a friend\r\n" + cpirfs("audit", drive.file, "--quiet").stdout)
    mounts = [drive.mount("audited,refresh=0.05"),
              drive.mount(f"trust={trust},refresh=0.05,state_dir={tmp_path}/other")]
    drive.publish(write_tree(source, {"new": 1}))
    for mount in mounts:
        mount.wait_for_log("staying on generation 1")
    fingerprint = audit(drive)["fingerprint"]
    mounts[0].wait_for_log("now reading generation 2")
    assert fingerprint in mounts[1].log and not (mounts[1] / "new").exists()
    trust.write_text(f"  {fingerprint.upper()}  the second\n")
    mounts[1].wait_for_log("now reading generation 2")

    for text, said in [(None, "No such file"), ("", "is not listed"),
                       (f"{fingerprint}\n{fingerprint[:16]}\n", "line 2 does not start")]:
        trust.unlink(missing_ok=True)
        if text is not None:
            trust.write_text(text)
        assert said in cpirfs("ls", drive.file, "-o", f"trust={trust}", ok=False).stderr


@pytest.mark.parametrize("share", [0, 2])
def test_what_a_backend_spoils_or_withholds_is_named(new_drive, source, share):
    """And is never laid to the owner, whether or not the pages were decoded from that share."""
    drive = make(new_drive, 1, 4, 2, front=Relay).serve(write_tree(source, {"large": 5 * MIB}))
    relay = drive.relays[share]

    def spoil(change):
        def deliver(client, exchange, head, body):
            is_share = b"/v1/share/" in exchange.request_head
            sent = change(body) if is_share else body
            client.sendall(head + sent)
            if len(sent) < len(body):
                raise OSError
        relay.deliver = deliver

    def problems(report):
        assert report["fault_count"] == 0
        return [item["share"] for item in report["shares"] if item["problem"]]

    spoil(lambda body: body[:-1] + bytes([body[-1] ^ 1]))
    report = audit(drive, "--allow-missing", ok=False)
    assert problems(report) == [share] and report["shares"][share]["wrong_segments"] == 1
    assert ("large" in report["unchecked"]) == (share == 0)

    spoil(lambda body: body[:len(body) // 2])
    assert problems(audit(drive, ok=False)) == [share]
    cpirfs("ls", drive.file, "-o", "audited", ok=False)
    assert problems(audit(drive, "--allow-missing")) == [share]

    drive.backends[share].stop()
    error = cpirfs("audit", drive.file, "--all", ok=False).stderr
    assert f"{relay.url}: not checked" in error and "--allow-missing" in error


def test_bent_parity_is_found_without_the_parity_shares(new_drive, source):
    drive = make(new_drive, 2, 4, 2)
    publish_bent(drive, source, "parity")
    drive.start().backends[3].stop()
    report = audit(drive, "--allow-missing", ok=False)
    assert ["share 3" in fault["problem"] for fault in report["faults"]] == [False, True]


def test_bare_stores(tmp_path, source):
    stores = [word for i in range(3) for word in ("--store", tmp_path / f"store{i}")]
    file = tmp_path / "bare.drive"
    cpirfs("init", file, "-k", 2, *stores)
    cpirfs("publish", file, source)
    cpirfs("audit", file)
    run(BENT, "publish", file, write_tree(source, {"new": 1}), env={**os.environ, "BEND": "page"})
    assert "  marked\n" in cpirfs("audit", file, ok=False).stdout
    assert "new" not in cpirfs("ls", file, "-o", "audited").stdout


@pytest.mark.plain
def test_memory_does_not_grow_with_the_drive(new_drive, tmp_path):
    drive = make(new_drive, 2, 3, 2).serve(write_tree(tmp_path / "big", {"film": 48 * MIB}))
    peak = run("/usr/bin/time", "-f", "%M", CPIRFS, "audit", drive.file).stderr.split()[-1]
    assert int(peak) * KIB < 40 * MIB


@pytest.mark.plain
def test_backends_of_the_first_release_can_be_audited(new_drive, first_release, source):
    drive = first_release.adopt(make(new_drive, 1), shares=[1]).serve(source)
    audit(drive)
    drive.publish(write_tree(source, {"new": 1}))
    assert audit(drive)["pages_checked"] == 1
