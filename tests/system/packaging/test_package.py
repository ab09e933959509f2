"""What cmake --install and the .deb put on a machine."""

import gzip
import re
from contextlib import closing

import pytest

from harness import BUILD, ROOT, cpirfs, run, write_tree
from machine import Machine

pytestmark = pytest.mark.plain

PROGRAMS = "cpirfs", "cpirfs-backend", "mount.cpirfs"
UNITS = "cpirfs-backend@.service", "cpirfs-nats@.service"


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
        assert (usr / "share/bash-completion/completions" / name).read_bytes() == \
            (ROOT / "packaging/completion.bash").read_bytes()
    for page in (ROOT / "man").iterdir():
        packed = usr / f"share/man/man{page.suffix[1:]}/{page.name}.gz"
        assert gzip.decompress(packed.read_bytes()) == page.read_bytes()
    run("diff", "-r", "--exclude=example", ROOT / "docs", usr / "share/doc/cpirfs")
    assert machine.run("/run/tree/usr/bin/cpirfs", "--help").stdout == cpirfs("--help").stdout
    for name in "cpirfs.h", "libcpirfs.so.1", "libcpirfs.so", "cpirfs.pc":
        assert any(usr.rglob(name)), name
    version = machine.run("dpkg-deb", "--field", package, "Version").stdout
    assert cpirfs("--version").stdout == f"cpirfs {version}"
    assert (usr / "sbin/mount.cpirfs").samefile(usr / "bin/mount.cpirfs")
    assert all((usr / "lib/systemd/system" / unit).is_file() for unit in UNITS)
    assert (usr / "share/cpirfs/nats.conf").is_file()
    assert (usr / "share/cpirfs/cluster-certificates").stat().st_mode & 0o7777 == 0o755

    assert (usr / "lib/apt/methods/cpirfs").stat().st_mode & 0o7777 == 0o755
    conffiles = machine.run("dpkg-deb", "--info", package, "conffiles").stdout
    assert conffiles == "/etc/apt/apt.conf.d/50cpirfs\n"
    assert "Max-Pipeline-Depth" in (machine / ("/run/tree" + conffiles.strip())).read_text()

    depends = machine.run("dpkg-deb", "--field", package, "Depends").stdout
    names = {item.split()[0] for item in depends.split(",")}
    assert {"ca-certificates", "fuse3", "libisal2", "liberasurecode1"} <= names
    assert any(name.startswith("libfuse3-") for name in names)


def test_the_build_needs_no_variable_that_a_distribution_has_added(tmp_path):
    """This pkg-config knows only the flags, and the variables that every package has."""
    write_tree(tmp_path, {"pkg-config": b"""#!/bin/sh
        case "$*" in
        *--variable=prefix* | *--variable=includedir* | *--variable=libdir*) ;;
        *--variable*) echo "$*" >>"$0.refused"; exit 1 ;;
        esac
        echo "$*" >>"$0.asked"
        exec pkg-config "$@"\n"""})
    (tmp_path / "pkg-config").chmod(0o755)
    run("cmake", "-S", ROOT, "-B", tmp_path / "build", "-G", "Ninja",
        f"-DPKG_CONFIG_EXECUTABLE={tmp_path}/pkg-config")
    assert "libcurl" in (tmp_path / "pkg-config.asked").read_text()
    assert not (tmp_path / "pkg-config.refused").exists()


def test_the_installed_demo_finds_its_programs(machine):
    script = ("cpirfs demo /usr/local/share/man ~/mount >~/log 2>&1 & "
              "until grep -qs capacity ~/log || ! kill -0 $!; do sleep 0.05; done; "
              "diff -r /usr/local/share/man ~/mount && kill $! && wait $!")
    machine.run("bash", "-c", script, user="reader")
    assert machine.mounts() == []


def test_apt_finds_the_installed_method(machine):
    result = machine.run("/usr/lib/apt/apt-helper", "download-file", "cpirfs:///run/absent.drive/a",
                         "/run/a", ok=False)
    assert "/run/absent.drive: No such file" in result.stderr


@pytest.mark.parametrize("name", UNITS)
def test_the_unit_is_sound_and_hardened(machine, name):
    unit = "/usr/local/lib/systemd/system/" + name
    verified = machine.run("systemd-analyze", "verify", "--man=no", "--recursive-errors=no", unit)
    assert "cpirfs" not in verified.stderr
    report = machine.run("systemd-analyze", "security", "--offline=true", unit).stdout
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) < 1.5


def test_the_manifest_lists_all_for_removal():
    with closing(Machine()) as fresh:
        fresh.run("xargs", "-a", BUILD / "install_manifest.txt", "-d", "\n", "rm")
        assert fresh.run("find", "/usr/local/bin", "/sbin/", "-name", "*cpirfs*").stdout == ""


@pytest.mark.parametrize("prefix, links", [
    ("/usr", {}), ("/usr", {"usr/sbin": "bin"}), ("/usr", {"usr/sbin": "../usr/bin/"}),
    ("/usr/local", {"usr/sbin": "bin"})])
def test_the_helpers_lead_to_the_program_wherever_sbin_leads(machine, prefix, links):
    """A package's program is already there, and installing twice changes nothing."""
    root = machine.run("mktemp", "-d", "-p", "/run").stdout.strip()
    tree = write_tree(machine / root, {"usr/bin/mount.cpirfs": b"of a package"})
    if not links:
        (tree / "usr/sbin").mkdir()
    for name, target in {"sbin": "usr/sbin", **links}.items():
        (tree / name).symlink_to(target)
    for _ in range(2):
        machine.run("env", f"DESTDIR={root}", "cmake", "--install", BUILD, "--prefix", prefix)
    program = tree / "usr/bin/mount.cpirfs"
    assert not program.is_symlink()
    if prefix == "/usr":
        assert program.read_bytes().startswith(b"\x7fELF")
        for name in "mount.cpirfs", "mount.fuse.cpirfs":
            assert (tree / "sbin" / name).samefile(program)


def test_a_tree_that_is_staged_where_sbin_links_to_bin_has_no_sbin():
    with closing(Machine()) as arch:
        arch.run("sh", "-c", "rm -r /usr/sbin && ln -s bin /usr/sbin")
        arch.run("env", "DESTDIR=/run/stage", "cmake", "--install", BUILD, "--prefix", "/usr")
        usr = arch / "/run/stage/usr"
        assert not (usr / "sbin").exists()
        assert (usr / "bin/mount.fuse.cpirfs").samefile(usr / "bin/mount.cpirfs")
