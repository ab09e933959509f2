"""Comparing a tree with its mount, attribute by attribute."""

import os
import stat
import struct

AS_PUBLISHED = "uid=published,gid=published"


def acl(group, mask, others, user=None, named_group=None):
    """In the kernel's form. The named user and group are 1234."""
    entries = [(1, 7), (2, user), (4, group), (8, named_group), (16, mask), (32, others)]
    return struct.pack("<I", 2) + b"".join(
        struct.pack("<HHi", tag, granted, 1234 if tag in (2, 8) else -1)
        for tag, granted in entries if granted is not None)


def xattrs_of(path):
    return {name: os.getxattr(path, name, follow_symlinks=False)
            for name in os.listxattr(path, follow_symlinks=False)}


def walk(directory, path=b""):
    """Each path below an open directory, with its parent's descriptor and its name.

    It goes by descriptors, so no path is too deep.
    """
    for name in sorted(map(os.fsencode, os.listdir(directory))):
        yield path + name, directory, name
        if stat.S_ISDIR(os.lstat(name, dir_fd=directory).st_mode):
            child = os.open(name, os.O_RDONLY | os.O_DIRECTORY, dir_fd=directory)
            try:
                yield from walk(child, path + name + b"/")
            finally:
                os.close(child)


def describe_entry(directory, name):
    status = os.lstat(name, dir_fd=directory)
    entry = {field: getattr(status, "st_" + field)
             for field in ("mode", "uid", "gid", "nlink", "mtime_ns", "ctime_ns", "ino")}
    if stat.S_ISLNK(status.st_mode):
        entry.update(size=status.st_size, target=os.readlink(name, dir_fd=directory))
    elif stat.S_ISREG(status.st_mode):
        with open(os.open(name, os.O_RDONLY, dir_fd=directory), "rb") as file:
            entry.update(size=status.st_size, content=file.read())
    return entry


def describe(root):
    """All that a drive keeps of each path. In place of an inode number stands its first path."""
    directory = os.open(root, os.O_RDONLY | os.O_DIRECTORY)
    try:
        entries = {b".": describe_entry(directory, b".")}
        for path, parent, name in walk(directory):
            entries[path] = describe_entry(parent, name)
    finally:
        os.close(directory)
    first_paths = {}
    for path, entry in entries.items():
        entry["ino"] = first_paths.setdefault(entry["ino"], path)
    return entries


def assert_faithful(source, mounted):
    """The mount needs the options AS_PUBLISHED."""
    expected, found = describe(source), describe(mounted)
    assert list(found) == list(expected)
    for path, entry in expected.items():
        if stat.S_ISDIR(entry["mode"]):
            # Not every filesystem counts subdirectories as the mount does.
            prefix = b"" if path == b"." else path + b"/"
            entry["nlink"] = 2 + sum(
                stat.S_ISDIR(other["mode"]) and name != b"." and name.startswith(prefix)
                and b"/" not in name[len(prefix):] for name, other in expected.items())
        differing = [field for field in entry if found[path].get(field) != entry[field]]
        assert not differing, path
