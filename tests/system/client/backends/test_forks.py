"""Two generations with one number, and backends that hold a reader back."""

import shutil

import pytest

from harness import cpirfs, cpirfs_json, wait_for, write_tree


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path / "state/cpirfs"


def save(drive, name):
    for store in drive.stores:
        shutil.copytree(store, f"{store}.{name}")


def go_back(drive, name, shares=None):
    for i in range(drive.n) if shares is None else shares:
        drive.backends[i].stop()
        shutil.rmtree(drive.stores[i])
        shutil.copytree(f"{drive.stores[i]}.{name}", drive.stores[i])


def fork(new_drive, source, version):
    """Saves the stores with two different generations 2, as a and b, and serves a."""
    drive = new_drive(4, 2, init_flags=["--format", version])
    drive.publish(source)
    save(drive, "first")
    for name in "ba":
        go_back(drive, "first")
        drive.publish(write_tree(source, {"note": name.encode() * ord(name)}))
        save(drive, name)
    return drive.start()


def fingerprint(drive, *options):
    return cpirfs_json("status", drive.file, *options)["fingerprint"]


@pytest.mark.parametrize("version", [1, 2])
def test_a_fork_is_refused_and_so_is_its_child(new_drive, small_tree, state, tmp_path, version):
    drive = fork(new_drive, small_tree, version)
    mount = drive.mount("refresh=0.05")
    one = mount.status()["fingerprint"]
    assert one == fingerprint(drive) and one in cpirfs("status", mount.path).stdout
    go_back(drive, "b")
    other = fingerprint(drive.start(), "-o", f"state_dir={tmp_path}/newcomer")
    mount.wait_for_log("the drive has forked")

    def assert_refused():
        for command in ["cat", "note"], ["status"], ["audit"]:
            error = cpirfs(command[0], drive.file, *command[1:], ok=False).stderr
            assert "two generations 2" in error and one in error and other in error
        assert drive.queries() == [0] * drive.n

    assert_refused()
    drive.publish(write_tree(small_tree, {"later": 1}))
    assert_refused()
    wait_for(lambda: mount.status()["refused_generation"] == 3)
    assert mount.status()["generation"] == 2

    mount.stop()
    (record,) = state.iterdir()
    assert f"remove {record}" in cpirfs("ls", drive.file, ok=False).stderr
    record.unlink()
    assert len(drive.cat("later")) == 1


def test_a_new_reader_sees_a_fork_among_the_backends(new_drive, small_tree):
    drive = fork(new_drive, small_tree, 2)
    go_back(drive, "b", [3])
    error = cpirfs("status", drive.start().file, ok=False).stderr
    assert "two generations 2" in error and "share 3 has the other" in error


def test_being_held_back_is_said_and_remembered(new_drive, small_tree):
    drive = new_drive(4, 2, backend_flags=["--refresh", 3600]).serve(small_tree)
    mount = drive.mount("refresh=0.05")
    cpirfs("publish", drive.file, write_tree(small_tree, {"note": b"second"}))
    drive.backends[0].catch_up(2)
    said = "the owner has signed generation 2, but only generation 1 is on offer"
    mount.wait_for_log(said)
    assert mount.status()["held_back"] and mount.status()["newest_signed"] == 2

    drive.backends[0].stop()  # the only one that knew
    result = cpirfs("cat", drive.file, "note")
    assert result.stdout == "first" and said in result.stderr
    assert cpirfs_json("status", drive.file)["held_back"]

    for backend in drive.backends[1:]:
        backend.catch_up(2)
    mount.wait_for_log("now reading generation 2")
    assert not mount.status()["held_back"] and mount.log.count(said) == 1
    assert "held back" not in cpirfs("ls", drive.file).stderr


@pytest.mark.plain
def test_the_first_release_shares_the_record(new_drive, first_release, small_tree):
    drive = fork(new_drive, small_tree, 1)
    first_release.cpirfs("ls", drive.file)
    cpirfs("ls", drive.file)
    go_back(drive, "first")
    assert "older than generation 2" in \
        first_release.cpirfs("ls", drive.start().file, ok=False).stderr
