"""Extended attributes, ACLs and capabilities through the mount, restore and get."""

import ctypes
import errno
import os
import shutil
import struct

import pytest

from harness import cpirfs, run, wait_for, write_tree
from other_client import Client
from trees import acl, xattrs_of

ACL, CAPABILITY = "system.posix_acl_access", "security.capability"
NET_RAW = 1 << 13
XATTRS = {
    ".": {"user.root": b"here"},
    "dir": {"system.posix_acl_default": acl(5, 5, 0, user=5), "trusted.overlay.opaque": b"y"},
    "tagged": {"user.colour": b"red", "user.empty": b"", "user.é \n": bytes(range(256))},
    "shared": {ACL: acl(0, 4, 0, user=4)},
    "closed": {ACL: acl(4, 4, 4, user=0)},
    "cat": {CAPABILITY: struct.pack("<5I", 0x2000001, NET_RAW, 0, 0, 0)},
    "link": {"security.label": b"secret"},
    "plain": {}}


def all_xattrs(root):
    return {name: xattrs_of(root / name) for name in XATTRS}


def without(*names):
    return {path: {name: value for name, value in xattrs.items() if not name.startswith(names)}
            for path, xattrs in XATTRS.items()}


@pytest.fixture(scope="module")
def drive(new_shared_drive):
    drive = new_shared_drive(2, 1)
    source = write_tree(drive.home / "source",
                        {"dir/file": 1, "tagged": 1, "shared": 1, "closed": 1, "plain": 1})
    shutil.copy(shutil.which("cat"), source / "cat")
    (source / "link").symlink_to("plain")
    for path, xattrs in XATTRS.items():
        for name, value in xattrs.items():
            os.setxattr(source / path, name, value, follow_symlinks=False)
    return drive.serve(source, "--xattrs")


def test_restore_sets_all_and_get_only_those_that_grant_nothing(drive, tmp_path):
    cpirfs("restore", drive.file, tmp_path / "restored")
    assert all_xattrs(tmp_path / "restored") == XATTRS
    cpirfs("get", drive.file, "/", tmp_path / "got")
    assert all_xattrs(tmp_path / "got") == {**without("system.", "security.", "trusted."), ".": {}}
    assert (tmp_path / "got/closed").stat().st_mode & 0o77 == 0


def test_a_client_written_from_the_docs_finds_them(drive):
    found = Client(drive.file).catalog.xattrs
    assert {name: found.get(os.fsencode(name), {}) for name in XATTRS} == XATTRS


@pytest.mark.parametrize("options, hidden", [
    ("suid", ()), ("", ("trusted.", "security.label")),
    ("allow_other,suid,nosuid", ("trusted.", "security.label", "system."))])
def test_the_mount_shows_them_without_a_query(drive, options, hidden):
    before, mount = drive.queries_at_rest(), drive.mount(options)
    assert all_xattrs(mount.path) == without(*hidden)
    for path, xattrs in XATTRS.items():
        for name in {"user.absent", *xattrs} - without(*hidden)[path].keys():
            with pytest.raises(OSError) as failure:
                os.getxattr(mount / path, name, follow_symlinks=False)
            assert failure.value.errno == errno.ENODATA
    ask = ctypes.CDLL(None).getxattr
    assert ask(bytes(mount / "tagged"), b"user.colour", None, ctypes.c_size_t(0)) == 3
    assert drive.queries() == before


def as_another_user(mount, *command, **more):
    return run(*command, cwd=mount.path, user=1234, group=1234, extra_groups=[], **more)


@pytest.mark.parametrize("options, capabilities, readable", [
    ("", 0, []), ("suid", NET_RAW, []), ("acl", 0, ["shared"]), ("acl,umask=040", 0, [])])
def test_another_user_gains_only_what_the_mount_was_asked_for(drive, options, capabilities,
                                                              readable):
    mount = drive.mount(f"{options},allow_other")
    status = as_another_user(mount, "./cat", "/proc/self/status").stdout
    assert f"CapEff:\t{capabilities:016x}" in status
    names = ["shared"] if "umask" in options else ["shared", "closed"]
    assert [name for name in names
            if as_another_user(mount, "cat", name, ok=None).returncode == 0] == readable


def test_a_mount_follows_them_and_a_removed_file_keeps_its_own(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"stays": 1, "goes": 2})
    drive = new_drive(2, 1).serve(source)
    mount = drive.mount("refresh=0.05")
    assert xattrs_of(mount / "goes") == {}
    for name in "stays", "goes":
        os.setxattr(source / name, "user.name", name.encode())
    assert drive.publish(source, "--xattrs")["stored_bytes"] == 0
    wait_for(lambda: xattrs_of(mount / "stays") == {"user.name": b"stays"})
    with open(mount / "goes", "rb") as held:
        (source / "goes").unlink()
        os.setxattr(source / "stays", "user.name", b"changed")
        drive.publish(source)
        wait_for(lambda: xattrs_of(mount / "stays") == {"user.name": b"changed"})
        assert os.getxattr(held.fileno(), "user.name") == b"goes"
