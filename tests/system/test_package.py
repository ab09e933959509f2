"""What cmake --install and the .deb put on a machine."""

import re
from contextlib import closing

import pytest

from harness import BUILD, ROOT
from machine import Machine

pytestmark = pytest.mark.plain

PROGRAMS = "cpirfs", "cpirfs-backend", "mount.cpirfs"
UNIT = "cpirfs-backend@.service"


@pytest.fixture(scope="module")
def machine():
    with closing(Machine()) as machine:
        yield machine


def test_the_deb(machine):
    package = machine.run(ROOT / "packaging/make-deb", BUILD, "/run").stdout.strip()
    machine.run("dpkg-deb", "--extract", package, "/run/tree")
    usr = machine / "/run/tree/usr"
    for name in PROGRAMS:
        assert (usr / "bin" / name).stat().st_mode & 0o7777 == 0o755
        assert (usr / "share/bash-completion/completions" / name).is_file()
    for page in (ROOT / "man").iterdir():
        assert (usr / f"share/man/man{page.suffix[1:]}/{page.name}.gz").is_file()
    assert (usr / "sbin/mount.cpirfs").samefile(usr / "bin/mount.cpirfs")
    assert (usr / "lib/systemd/system" / UNIT).is_file()

    depends = machine.run("dpkg-deb", "--field", package, "Depends").stdout
    names = {item.split()[0] for item in depends.split(",")}
    assert {"ca-certificates", "fuse3", "libfuse3-3", "libisal2", "liberasurecode1"} <= names


def test_the_installed_demo_finds_its_programs(machine):
    script = ("cpirfs demo /usr/local/share/man ~/mount >~/log 2>&1 & "
              "until grep -qs capacity ~/log || ! kill -0 $!; do sleep 0.05; done; "
              "diff -r /usr/local/share/man ~/mount && kill $! && wait $!")
    machine.run("bash", "-c", script, user="reader")
    assert machine.mounts() == []


def test_the_unit_is_sound_and_hardened(machine):
    unit = "/usr/local/lib/systemd/system/" + UNIT
    verified = machine.run("systemd-analyze", "verify", "--man=no", "--recursive-errors=no", unit)
    assert "cpirfs" not in verified.stderr
    report = machine.run("systemd-analyze", "security", "--offline=true", unit).stdout
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) < 1.5


def test_the_manifest_lists_all_for_removal():
    with closing(Machine()) as fresh:
        fresh.run("xargs", "-a", BUILD / "install_manifest.txt", "-d", "\n", "rm")
        assert fresh.run("find", "/usr/local/bin", "/sbin/", "-name", "*cpirfs*").stdout == ""
