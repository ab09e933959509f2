"""mount.cpirfs as mount(8), fstab, systemd and ordinary users call it."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from harness import wait_for, write_tree
from machine import USERS, Machine

DRIVE, POINT = "/run/reader/test.drive", "/run/reader/mount"


@pytest.fixture(scope="module")
def drive(new_shared_drive, tmp_path_factory):
    source = write_tree(tmp_path_factory.mktemp("source"), {
        "public": b"for all\n", "private": b"for one\n", "team": b"for some\n",
        "script": b"#!/bin/sh\necho ran\n", "id": Path("/usr/bin/id").read_bytes()})
    (source / "link").symlink_to("public")
    os.chown(source / "team", 1234, USERS["stranger"])
    for name, mode in {".": 0o755, "public": 0o644, "private": 0o600, "team": 0o640,
                       "script": 0o755, "id": 0o4755}.items():
        (source / name).chmod(mode)
    drive = new_shared_drive(2, 1).serve(source)
    (source / "id").unlink()
    return drive


@pytest.fixture
def machine(drive, no_sanitizer_reports):
    machine = Machine()
    try:
        machine.run("install", "-m600", "-o", "reader", drive.file, DRIVE)
        machine.run("mkdir", POINT, user="reader")
        yield machine
    finally:
        machine.close()


def mount(machine, options="defaults", *flags, **more):
    return machine.run("mount", "-t", "cpirfs", "-o", options, *flags, DRIVE, POINT, **more)


def can_read(machine, name, user=None):
    result = machine.run("cat", f"{POINT}/{name}", user=user, ok=None)
    assert result.stdout.startswith("for ") or "Permission denied" in result.stderr
    return result.returncode == 0


@pytest.mark.parametrize("kind", ["cpirfs", "fuse.cpirfs"])
@pytest.mark.plain
@pytest.mark.quick
def test_mount_and_umount(machine, kind):
    machine.run("sh", "-c", f"cd /run/reader && mount -t {kind} test.drive mount")
    [(source, point, options)] = machine.mounts()
    assert (source, point) == (DRIVE, POINT)
    assert {"ro", "nosuid", "nodev", "default_permissions"} <= options
    assert can_read(machine, "private")
    assert not can_read(machine, "public", "reader")
    machine.run("umount", POINT)
    wait_for(lambda: not machine.daemons(), "the daemon to end")


def test_fstab_with_what_systemd_passes(machine):
    machine.run("mkdir", "/run/my photos")
    machine.run("cp", DRIVE, "/run/a b,c.drive")
    (machine / "/etc/fstab").write_text(
        r"/run/a\040b,c.drive /run/my\040photos cpirfs defaults,_netdev,nofail,noatime,noexec,"
        "x-systemd.automount,x-systemd.idle-timeout=60,comment=x,allow_other,cache=8M 0 0\n")
    for _ in range(2):
        machine.run("mount", "-a")
    [(_, _, options)] = machine.mounts()
    assert {"noexec", "allow_other"} <= options
    assert machine.run("cat", "/run/my photos/public", user="stranger").stdout == "for all\n"
    assert "Permission denied" in machine.run("/run/my photos/script", ok=False).stderr
    machine.run("umount", "/run/a b,c.drive")


@pytest.mark.plain
def test_a_user_mounts_a_line_of_fstab(machine):
    (machine / "/etc/fstab").write_text(f"{DRIVE} {POINT} cpirfs noauto,user 0 0\n")
    machine.run("mount", POINT, user="reader")
    assert can_read(machine, "private", "reader")
    machine.run("umount", POINT, user="reader")
    assert machine.mounts() == []


@pytest.mark.plain
def test_a_users_mount_is_closed_to_everyone_else(machine):
    machine.run("mount.cpirfs", DRIVE, POINT, "-o", "suid,dev", user="reader")
    assert {"nosuid", "nodev", f"user_id={USERS['reader']}"} <= machine.mounts()[0][2]
    assert can_read(machine, "private", "reader")
    assert not can_read(machine, "public", "stranger")
    assert not can_read(machine, "public")
    machine.run("ls", POINT, user="stranger", ok=False)
    machine.run("fusermount3", "-u", POINT, user="stranger", ok=False)
    machine.run("fusermount3", "-u", POINT, user="reader")


@pytest.mark.parametrize("option", ["allow_other", "allow_root"])
@pytest.mark.plain
def test_a_user_lets_others_in_only_if_root_agrees(machine, option):
    command = "mount.cpirfs", DRIVE, POINT, "-o", option
    refused = machine.run(*command, user="reader", ok=False)
    assert refused.returncode == 32 and "user_allow_other" in refused.stderr
    (machine / "/etc/fuse.conf").write_text("user_allow_other\n")
    machine.run(*command, user="reader")
    assert can_read(machine, "public")
    assert can_read(machine, "public", "stranger") == (option == "allow_other")
    assert "retrievals" in machine.run("cpirfs", "status", POINT, user="reader").stdout
    assert machine.run("cpirfs", "status", POINT, user="stranger", ok=False).stdout == ""


def test_the_kernel_enforces_owners_and_modes(machine):
    for options, shown, readable in [
        ("", "0 0 640", {"public"}),
        ("uid=stranger", "64002 0 640", {"public", "team", "private"}),
        ("uid=7,gid=stranger", "7 64002 640", {"public", "team"}),
        ("gid=64002,umask=077", "0 64002 600", set()),
        ("uid=published,gid=published", "1234 64002 640", {"public", "team"}),
    ]:
        machine.run("mount.cpirfs", DRIVE, POINT, "-o", "allow_other", "-o", options)
        assert machine.run("stat", "--printf=%u %g %a", f"{POINT}/team").stdout == shown
        names = "public", "team", "private"
        assert {name for name in names if can_read(machine, name, "stranger")} == readable
        machine.run("umount", POINT)


@pytest.mark.plain
def test_setuid_needs_asking_for(machine):
    for option, becomes in ("defaults", "stranger"), ("suid", "root"):
        machine.run("mount.cpirfs", DRIVE, POINT, "-o", f"allow_other,{option}")
        assert machine.run(f"{POINT}/id", "-un", user="stranger").stdout == becomes + "\n"
        machine.run("umount", POINT)


def test_nosymfollow(machine):
    mount(machine, "nosymfollow,noexec,nolazytime,uhelper=udisks2")
    assert {"nosymfollow", "noexec", "nosuid", "ro"} <= machine.mounts()[0][2]
    assert "Too many levels" in machine.run("cat", f"{POINT}/link", ok=False).stderr
    assert machine.run("readlink", f"{POINT}/link").stdout == "public\n"
    machine.run("umount", POINT)
    command = "mount.cpirfs", DRIVE, POINT, "-o"
    assert "needs root" in machine.run(*command, "nosymfollow", user="reader", ok=False).stderr
    assert machine.mounts() == []
    machine.run(*command, "nosymfollow,symfollow,nousers,noowner,nogroup", user="reader")
    assert can_read(machine, "link", "reader")


@pytest.mark.parametrize("options", ["defaults", "auto_unmount"])
@pytest.mark.plain
def test_the_daemon_keeps_nothing_of_its_caller(machine, options):
    machine.run("bash", "-c", f"""
        mkdir /run/busy && mount -t tmpfs none /run/busy && cd /run/busy &&
        exec 7>/run/lock 900<. && flock 7 && trap '' TERM &&
        mount.cpirfs <(cat {DRIVE}) {POINT} -o {options} 8>&1 | cat""", timeout=60)
    machine.run("flock", "-w", "20", "/run/lock", "true")
    wait_for(lambda: machine.run("umount", "/run/busy", ok=None).returncode == 0, "the directory")
    assert can_read(machine, "public")
    machine.run("sh", "-c", f"kill {machine.daemons()[0]}")
    wait_for(lambda: not machine.mounts(), "SIGTERM to unmount")


def test_fake_sloppy_and_verbose(machine):
    mount(machine, "defaults", "-f")
    assert "scheme=star" in mount(machine, "collude=2,scheme=rotation", "-f", ok=False).stderr
    assert mount(machine, "cache=lots", "-s", ok=False).returncode == 1
    assert machine.mounts() == []
    said = mount(machine, "hard,intr", "-snv").stderr
    assert "ignoring the unknown option 'intr'" in said and f"is mounted on {POINT}" in said
    assert can_read(machine, "public")


@pytest.mark.plain
def test_mounting_in_another_namespace(machine):
    script = f"mount -N /proc/1/ns/mnt -t cpirfs {DRIVE} {POINT} && ls {POINT}"
    assert machine.run("unshare", "--mount", "sh", "-c", script).stdout == ""
    assert can_read(machine, "public")


def test_exit_codes(machine):
    for code, cause, *arguments in [
        (1, "Did you mean 'noexec'?", DRIVE, POINT, "-o", "noexe"),
        (2, "cannot enter the namespace", DRIVE, POINT, "-N", "/absent"),
        (32, "/absent: No such file", "/absent", POINT),
        (32, "mount point /absent: No such file", DRIVE, "/absent"),
        (32, "is not a directory", DRIVE, DRIVE),
    ]:
        result = machine.run("mount.cpirfs", *arguments, ok=False)
        assert result.returncode == code and cause in result.stderr
    unreadable = machine.run("mount.cpirfs", DRIVE, "/run/stranger", user="stranger", ok=False)
    assert unreadable.returncode == 32 and f"{DRIVE}: Permission denied" in unreadable.stderr
    (machine / "/dev/fuse").unlink()
    no_fuse = mount(machine, ok=False)
    assert no_fuse.returncode == 32 and "modprobe fuse" in no_fuse.stderr
    assert machine.mounts() == [] and machine.daemons() == []


@pytest.mark.plain
def test_a_second_mount_and_a_remount_leave_the_first_alone(machine):
    mount(machine)
    again = mount(machine, ok=False)
    assert again.returncode == 32 and "already mounted" in again.stderr
    assert "unmount" in machine.run("mount", "-o", "remount,rw", POINT, ok=False).stderr
    [(_, _, options)] = machine.mounts()
    assert "ro" in options and can_read(machine, "public")


def test_in_the_background_it_logs_to_syslog(machine, drive):
    mount(machine, "timeout=3")
    [daemon] = machine.daemons()
    assert os.readlink(machine / f"/proc/{daemon}/cwd") == "/"
    drive.backends[1].stop()
    try:
        assert "Input/output error" in machine.run("cat", f"{POINT}/team", ok=False).stderr
        refused = machine.run("mount.cpirfs", DRIVE, "/run/stranger", ok=False)
    finally:
        drive.start()
    assert refused.returncode == 32 and "1 of 2 backends" in refused.stderr
    machine.run("sh", "-c", f"kill {daemon}")
    wait_for(lambda: f"{POINT} is unmounted" in machine.log(), "the last message")
    assert machine.mounts() == []
    assert machine.logged[0].startswith("<30>")  # daemon.info
    assert machine.logged[0].endswith(f"mount.cpirfs[{daemon}]: {DRIVE} is mounted on {POINT}")
    assert drive.backends[1].url in machine.log() and "team" not in machine.log()


def test_closed_streams_and_a_drive_file_from_a_pipe(machine):
    machine.run("bash", "-c", f"mount.cpirfs <(cat {DRIVE}) {POINT} <&- >&- 2>&-")
    assert can_read(machine, "public")


def test_a_caller_that_gives_up_gets_no_mount(machine, drive):
    drive.backends[0].signal(signal.SIGSTOP)
    try:
        helper = subprocess.Popen(machine.command("mount.cpirfs", DRIVE, POINT))
        wait_for(lambda: len(machine.daemons()) == 2, "the fork")
        machine.run("sh", "-c", f"kill {min(machine.daemons(), key=int)}")
        assert helper.wait(60) != 0
    finally:
        drive.backends[0].signal(signal.SIGCONT)
    wait_for(lambda: not machine.daemons(), "the child to end")
    assert machine.mounts() == []


@pytest.mark.plain
def test_after_a_crash(machine):
    mount(machine)
    machine.run("sh", "-c", f"kill -9 {machine.daemons()[0]}")
    wait_for(lambda: machine.run("stat", POINT, ok=None).returncode != 0, "the mount to die")
    assert "fusermount3 -u" in machine.run("mount.cpirfs", DRIVE, POINT, ok=False).stderr
    machine.run("fusermount3", "-u", POINT)
    assert machine.mounts() == []


@pytest.mark.parametrize("user", [None, "reader"])
@pytest.mark.plain
def test_auto_unmount(machine, user):
    # The kernel closes a dead process's files while the sweeper is already looking.
    for _ in range(5):
        machine.run("mount.cpirfs", DRIVE, POINT, "-o", "auto_unmount", user=user)
        assert can_read(machine, "public", user)
        [daemon] = machine.daemons()
        machine.run("sh", "-c", f"kill -9 {daemon}")
        wait_for(lambda: not machine.mounts() and not machine.daemons(), "the mount to go")
    assert "has died" in machine.log()


def test_auto_unmount_spares_a_later_mount(machine):
    mount(machine, "auto_unmount")
    [sweeper] = machine.processes("cpirfs-sweeper")
    machine.run("sh", "-c", f"kill -STOP {sweeper}")
    machine.run("umount", POINT)
    wait_for(lambda: not machine.daemons(), "the daemon to end")
    mount(machine)
    machine.run("sh", "-c", f"kill -CONT {sweeper}")
    wait_for(lambda: not machine.processes("cpirfs-sweeper"), "the sweeper to end")
    assert can_read(machine, "public")
