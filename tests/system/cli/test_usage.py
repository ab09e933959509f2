"""A mistake gets a message that names its cause and a failing exit, and changes nothing."""

import os
import re
import shutil

import pytest

from harness import CPIRFS, ROOT, cpirfs, is_mounted, run, snapshot, write_tree
from programs import commands, invocation

VERSION = re.search(r"project\(cpirfs VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[1]


@pytest.mark.plain
def test_every_command_has_help_an_example_and_a_version():
    for name in ["cpirfs", *commands()]:
        text = run(*invocation(name), "--help").stdout
        assert text.startswith(f"Usage: {name} ")
        assert re.search(rf"Example.*:\n  {re.escape(name)} ", text), name
        assert run(*invocation(name), "-h").stdout == text
        assert run(*invocation(name), "--version").stdout == f"cpirfs {VERSION}\n"
        assert "unknown flag '--wrong'" in run(*invocation(name), "--wrong", ok=False).stderr
    assert cpirfs("help", "gc").stdout == cpirfs("gc", "--help").stdout
    assert cpirfs(ok=False).stderr == cpirfs("--help").stdout


@pytest.fixture(scope="module")
def drive(new_shared_drive):
    """Beside it lie its source, an empty directory, and two drive files that are wrong."""
    drive, other = new_shared_drive(3, 2), new_shared_drive(3, 2)
    other.serve(write_tree(other.home / "source", {"b": 1}))
    drive.serve(write_tree(drive.home / "source", {"a": 1}))
    (drive.home / "empty").mkdir()

    def variant(name, pairs):
        for file, suffix in (drive.file, ""), (drive.owner_file, ".owner"):
            text = re.sub("(?m)(?<= = ).*", lambda value: pairs.get(value[0], value[0]),
                          file.read_text())
            shutil.copy(file, drive.home / (name + suffix))
            (drive.home / (name + suffix)).write_text(text)

    def names(of, share):
        return str(of.stores[share]), of.backends[share].url

    first, second = names(drive, 0), names(drive, 1)
    variant("swapped", dict(zip(first + second, second + first)))
    variant("foreign", dict(zip(first, names(other, 0))))
    shutil.copy(drive.file, drive.home / "lonely")
    return drive


def state(drive):
    return {path: content for path, content in snapshot(drive.home.parent).items()
            if path.suffix != ".log"}


PAIRS = "--store new0 --backend https://a.example --store new1 --backend https://b.example"


@pytest.mark.parametrize("line, cause", [
    ("cpirfs pubilsh test.drive source", "Did you mean 'publish'?"),
    ("cpirfs stat test.drive", "Did you mean 'status'?"),
    ("cpirfs list test.drive", "Did you mean 'ls'?"),
    ("cpirfs sl test.drive", "Did you mean 'ls'?"),
    ("cpirfs GC test.drive", "Did you mean 'gc'?"),
    ("cpirfs unmount empty", "fusermount3 -u"),
    ("cpirfs certificate a,DNS:b", "is no host name"),
    ("mount.cpirfs test.drive empty --foreground", "Did you mean '-o foreground'?"),
    ("mount.cpirfs test.drive empty --allow-other", "Did you mean '-o allow_other'?"),
    ("cpirfs cat test.drive a --audited", "Did you mean '-o audited'?"),
    ("cpirfs serve test.drive --cover-width=2M", "Did you mean '-o cover_width=2M'?"),
    ("cpirfs revoke test.drive", "Did you mean 'rekey'?"),
    ("cpirfs mount test.drive empty", "run mount.cpirfs"),
    ("cpirfs publish test.drive source --exlude a", "Did you mean '--exclude'?"),
    ("cpirfs publish test.drive source --layout", "--layout needs a value"),
    ("cpirfs publish test.drive source --layout flat", "'flat'"),
    ("cpirfs publish test.drive source --json=yes", "--json takes no value"),
    ("cpirfs publish test.drive source -Z", "unknown flag '-Z'"),
    ("cpirfs publish test.drive", "expected DRIVE DIR"),
    ("cpirfs publish test.drive source more", "unexpected argument 'more'"),
    ("cpirfs publish source test.drive", "source: Is a directory"),
    ("cpirfs publish absent source", "absent: No such file"),
    ("cpirfs publish lonely source", "lonely.owner: No such file"),
    ("cpirfs publish test.drive absent", "absent: No such file"),
    ("cpirfs publish test.drive source/a", "source/a: Not a directory"),
    ("cpirfs publish test.drive source --exclude-from absent", "absent: No such file"),
    ("cpirfs publish test.drive empty", "--allow-empty"),
    ("cpirfs publish test.drive store0", "own stores"),
    ("cpirfs publish foreign source --rewrite", "another drive"),
    ("cpirfs publish swapped source --rewrite", "holds share 1"),
    ("cpirfs gc foreign", "another drive"),
    ("cpirfs repair foreign", "another drive"),
    ("cpirfs restore test.drive source", "not empty"),
    (f"cpirfs init test.drive {PAIRS}", "already exists"),
    (f"cpirfs init absent/new {PAIRS}", "absent/new: No such file"),
    (f"cpirfs init new {PAIRS} -k 2", "K < N"),
    (f"cpirfs init new {PAIRS} --store new2", "they come in pairs"),
    (f"cpirfs init new {PAIRS} --store new0 --backend https://c.example", "0 and 2 are the same"),
    (f"cpirfs init new {PAIRS} --store store0 --backend https://c.example", "another drive"),
    (f"cpirfs init new {PAIRS} --store new2 --backend http://c.example", "plain HTTP"),
    (f"cpirfs init new {PAIRS} --ca-file absent", "absent: No such file"),
    (f"cpirfs init new {PAIRS} --ca-file lonely", "lonely holds no certificate"),
    (f"cpirfs init new {PAIRS} --pin abc", "a pin is sha256//"),
    (f"cpirfs init new --pin abc {PAIRS}", "must follow the --backend"),
    ("cpirfs cat test.drive a -o shceme=star", "Did you mean 'scheme'?"),
    ("cpirfs cat test.drive a -o scheme=rotaton", "Did you mean 'rotation'?"),
    ("cpirfs cat swapped a", "wrong order"),
    ("cpirfs cat foreign a", "another drive"),
    ("cpirfs status empty", "not where a cpirfs drive is mounted"),
    ("mount.cpirfs swapped empty", "wrong order"),
    ("mount.cpirfs foreign empty", "another drive"),
    ("mount.cpirfs test.drive", "expected DRIVE MOUNTPOINT"),
    ("mount.cpirfs test.drive empty -o allow-other", "Did you mean 'allow_other'?"),
    ("mount.cpirfs test.drive empty -o uid", "uid needs a value"),
    ("mount.cpirfs test.drive empty -o foreground=no", "foreground takes no value"),
    ("mount.cpirfs test.drive empty -o uid=no-such-user", "no user 'no-such-user'"),
    ("mount.cpirfs test.drive empty -o umask=88", "'88' is not an octal mask"),
    ("mount.cpirfs test.drive empty -o ca_file=absent", "absent: No such file"),
    ("cpirfs-backend --store store0 --lisen 127.0.0.1:0", "Did you mean '--listen'?"),
    ("cpirfs-backend --store store0", "--listen ADDRESS:PORT is missing"),
    ("cpirfs-backend --store absent --listen 127.0.0.1:0", "No such file"),
    (f"cpirfs-backend --store store0 --listen 127.0.0.1:0 --public-key {'1' * 64}",
     "another drive"),
])
def test_a_mistake(drive, line, cause):
    before = state(drive)
    program, *arguments = line.split()
    result = run(*invocation(program), *arguments, cwd=drive.home, ok=False, timeout=60)
    assert cause in result.stdout + result.stderr and result.stderr.startswith(program + ": ")
    assert not is_mounted(drive.home / "empty")
    assert state(drive) == before


@pytest.mark.parametrize("name", ["dir/file", "dir"])
def test_an_unreadable_source(drive, tmp_path, name):
    source = write_tree(tmp_path / "source", {"first": 100, "dir/file": 100})
    os.chmod(source / name, 0)
    before = state(drive)
    result = run("setpriv", "--bounding-set=-dac_override,-dac_read_search",
                 CPIRFS, "publish", drive.file, source, ok=False)
    assert f"{source / name}: Permission denied" in result.stderr
    assert state(drive) == before
