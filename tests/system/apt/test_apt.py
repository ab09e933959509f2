"""Real apt with the transport method, as root and with its sandbox."""

import os
import pwd
import shutil
import subprocess
from pathlib import Path

import pytest

from archive import Apt, write_pool, write_release
from curious import Recorder
from faults import flip, stall
from harness import BUILD, KIB, MIB, data, run, wait_for, write_tree

MANY = {f"part{i}": 1500 for i in range(300)}  # more requests than a pipe holds
SIZES = {"one": 1400 * KIB, "many": 900 * KIB, "tiny": 100, "large": 3 * MIB, **MANY}
METHOD = BUILD / "methods/cpirfs"


@pytest.fixture(scope="module")
def home(sealed_environment):
    """Unlike pytest's folders, this one lets the sandbox user in."""
    (sealed_environment / "apt").mkdir()
    yield sealed_environment / "apt"
    shutil.rmtree(sealed_environment / "apt")


@pytest.fixture(scope="module")
def sign(home):
    gpg = "gpg", "--homedir", home, "--batch", "--passphrase", ""
    run(*gpg, "--quick-generate-key", "archive", "ed25519")
    run(*gpg, "--output", home / "key.gpg", "--export")
    yield *gpg, "--clearsign"
    run("gpgconf", "--homedir", home, "--kill", "gpg-agent")


@pytest.fixture(scope="module")
def drive(new_shared_drive, home, sign):
    mirror = home / "source/mirror"
    index = write_pool(mirror, SIZES, {"many": MANY})
    write_release(mirror, "first", index, by_hash=True, sign=sign)
    write_release(mirror, "second", write_pool(mirror, {"later": 5000}))
    (mirror / "dists/stable").symlink_to("first")
    (home / "source/debian").symlink_to("mirror")
    return new_shared_drive(2, 1, front=Recorder).serve(home / "source")


@pytest.fixture(scope="module")
def signed(drive, home):
    return f"[signed-by={home}/key.gpg] cpirfs://{drive.file}/debian stable main"


@pytest.fixture(scope="module")
def apt(home, signed):
    apt = Apt(home, signed)
    apt.get("update")
    return apt


@pytest.fixture
def seen(drive, apt):
    drive.reset()
    return drive.relays[0]


def is_one_batch(seen):
    """Three queries, of one client."""
    return len(seen.queries) == 3 and len({query.width for query in seen.queries}) > 1


@pytest.mark.quick
def test_an_update_of_two_sources_is_one_batch_and_the_next_is_none(drive, home, signed, seen):
    apt = Apt(home, signed, f"[trusted=yes] cpirfs://{drive.file}/debian second main")
    result = apt.get("update", "--error-on=any")
    assert "Get:1 cpirfs:" in result.stdout and "unsandboxed" not in result.stderr
    assert "cpirfs: warning: cannot" not in result.stderr
    assert is_one_batch(seen)
    assert sum(query.reply_size for query in seen.queries) < 900_000, "only its own components"
    seen.reset()
    again = apt.get("update", "--error-on=any").stdout
    assert again.count("Hit:") == 2 and "Get:" not in again and seen.queries == []
    apt.download("later", "tiny")
    assert apt.packages() == {"later": data(5000, "later"), "tiny": data(100, "tiny")}
    state = list((apt.root / "var/lib/apt/cpirfs").rglob("*"))
    assert state and {path.stat().st_uid for path in state} == {pwd.getpwnam("_apt").pw_uid}


@pytest.mark.quick
def test_installs_of_one_size_give_one_trace_at_any_depth_of_the_pipeline(apt, seen):
    traces = []
    for name, depth in ("one", 100000), ("many", 100000), ("many", 3):
        seen.reset()
        apt.download(name, f"-oAcquire::Max-Pipeline-Depth={depth}")
        wanted = [name, *(MANY if name == "many" else ())]
        assert apt.packages() == {name: data(SIZES[name], name) for name in wanted}
        assert is_one_batch(seen)
        traces.append(sorted(query.outline for query in seen.queries))
    assert traces == [traces[0]] * 3


@pytest.mark.parametrize("options", ["cache=1M", "pad=max", "cache=none", "scheme=whole"])
def test_it_takes_a_mounts_options(apt, seen, options):
    apt.download("large", "tiny", f"-oAcquire::cpirfs::Options::={options}")
    assert apt.packages() == {name: data(SIZES[name], name) for name in ("large", "tiny")}
    assert (seen.queries == []) == (options == "scheme=whole")


def test_it_shows_progress_while_it_waits_as_the_sandbox_user(apt, seen):
    (apt.root / "here").mkdir()
    shutil.chown(apt.root / "here", "_apt")
    seen.inflict(stall)
    with subprocess.Popen(["apt-get", "download", "tiny", "-q=0"], env=apt.environment,
                          cwd=apt.root / "here", stdout=subprocess.PIPE) as process:
        try:
            shown = b""
            while b"[1 file from test.drive: 0%]" not in shown:
                shown += (more := process.stdout.read1())
                assert more, shown
            [method] = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            status = Path(f"/proc/{method}/status").read_text()
        finally:
            seen.heal()
        process.communicate()
    assert process.returncode == 0
    assert "Uid:" + 4 * f"\t{pwd.getpwnam('_apt').pw_uid}" in status


@pytest.mark.parametrize("options", ["", "pad=max"])
def test_it_has_left_before_it_writes(drive, seen, tmp_path, options):
    """The test plays apt, and names a pipe to write to, which it opens only afterwards."""
    os.mkfifo(tmp_path / "pipe")
    request = (f"600 URI Acquire\nURI: cpirfs:{drive.file}/debian/pool/one_1.0+a~b %41.deb\n"
               f"Filename: {tmp_path}/pipe\n\n")
    with subprocess.Popen([METHOD], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          text=True) as method:
        method.stdin.write(f"601 Configuration\nConfig-Item: Acquire::cpirfs::Options={options}\n\n"
                           + 2 * request)
        method.stdin.flush()
        try:
            wait_for(lambda: seen.queries and not seen.clients, "the method to hang up", 20)
            requests = len(seen.exchanges)
        finally:
            content = (tmp_path / "pipe").read_bytes()
        assert "201 URI Done" in method.communicate()[0]
    assert content == data(SIZES["one"], "one") and len(seen.exchanges) == requests


def test_an_install_that_a_backend_spoils_fails_whole_and_is_not_retried(apt, seen):
    seen.inflict(flip())
    result = apt.download("tiny", "one", "-oAcquire::cpirfs::Options=timeout=0.3", ok=False)
    assert apt.packages() == {} and result.stdout.count("Err:") == 2 and "Ign:" not in result.stdout
    assert list((apt.archives / "partial").iterdir()) == []


def test_mistakes_name_their_cause(drive, home, apt):
    causes = {f"cpirfs:/{drive.file}/debian": "with three slashes",
              f"cpirfs://{home}/absent.drive/debian": "absent.drive: No such file",
              f"cpirfs://{home}/apt0/apt.conf/debian": "apt.conf: line",
              f"cpirfs://{drive.file}/../x": "leads out of the drive",
              f"cpirfs://{drive.file}/%1b%0aURI:x": r"/\x1b\x0aURI:x/dists/stable/Release: No such"}
    result = Apt(home, *(f"{uri} stable main".replace("%", "%25") for uri in causes)).get(
        "update", ok=False)
    for cause in causes.values():
        assert cause in result.stdout
    for setting, cause in [("Options=pda=max", "Did you mean 'pad'"),
                           ("Proxy=socks5h://tor", "unknown setting Acquire::cpirfs::Proxy")]:
        assert cause in apt.download("tiny", "-oAcquire::cpirfs::" + setting, ok=False).stderr
    assert "larger than 4" in run(METHOD, input="600 " + "x" * 5 * MIB, ok=False).stdout


def test_two_drives_and_a_release_with_the_time_and_size_of_the_last(new_drive, home, signed, seen):
    source = home / "changing"
    write_release(source, "second", write_pool(source, {"aa": 10}))
    write_tree(source, {"flat/Packages": write_pool(source / "flat", {"flat": 10}).encode()})
    other = new_drive(2, 1, front=Recorder).serve(source)
    apt = Apt(home, signed, f"[trusted=yes] cpirfs://{other.file} second main",
              f"[trusted=yes] cpirfs://{other.file}/flat ./")
    apt.get("update")
    assert is_one_batch(seen) and is_one_batch(other.relays[0])
    before = (source / "dists/second/Release").stat()
    write_release(source, "second", write_pool(source, {"bb": 10}))
    after = (source / "dists/second/Release").stat()
    assert (after.st_size, after.st_mtime_ns) == (before.st_size, before.st_mtime_ns)
    other.publish(source, "--checksum")
    other.reset()
    apt.get("update")
    assert is_one_batch(other.relays[0])
    apt.download("bb", "flat", "tiny")
    assert set(apt.packages()) == {"bb", "flat", "tiny"}

    for size, cause in (10, "Hash Sum mismatch"), (11, "apt expects no more than 10"):
        write_tree(source, {"pool/bb_1.0+a~b %41.deb": size})
        other.publish(source, "--checksum")
        assert cause in apt.download("bb", ok=False).stderr and apt.packages() == {}
