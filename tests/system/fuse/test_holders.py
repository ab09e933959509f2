"""Whatever holds on to a file or a directory of a mount while the drive changes."""

import contextlib
import ctypes
import errno
import mmap
import os
import shutil
import subprocess
from functools import partial
from pathlib import Path

import pytest

from harness import KIB, MIB, cpirfs, cpirfs_json, data, run, wait_for, write_tree


class Scene:
    def __init__(self, new_drive, home, stack):
        self.new_drive, self.home, self.stack = new_drive, home, stack
        self.source = home / "source"

    def start(self, files, options="", **more):
        self.drive = self.new_drive(2, 1, **more).serve(write_tree(self.source, files))
        self.mount = self.drive.mount(f"refresh=0.02,{options}")
        return self.source, self.mount

    def follow(self, summary):
        self.mount.wait_for_log(f"now reading generation {summary['generation']}")

    def publish(self, files=None):
        self.follow(self.drive.publish(write_tree(self.source, files or {})))

    def collect(self):
        summary = cpirfs_json("gc", self.drive.file)
        for backend in self.drive.backends:
            backend.catch_up(summary["generation"])
        self.follow(summary)

    def hold(self, name, flags=os.O_RDONLY):
        descriptor = os.open(self.mount / name, flags)
        self.stack.callback(os.close, descriptor)
        return descriptor

    def attach(self, point, *arguments):
        run("mount", *arguments, point)
        self.stack.callback(run, "umount", point)
        return point

    def bind(self, name):
        point = self.home / f"bound-{name.replace('/', '-')}"
        point.mkdir() if (self.mount / name).is_dir() else point.touch()
        return self.attach(point, "--bind", self.mount / name)


@pytest.fixture
def scene(new_drive, tmp_path):
    with contextlib.ExitStack() as stack:
        yield Scene(new_drive, tmp_path, stack)


def read_at(directory, name):
    with open(name, "rb", opener=lambda *both: os.open(*both, dir_fd=directory)) as file:
        return file.read()


def test_tail_follows_a_log_that_grows_and_is_rotated(scene, tmp_path):
    source, mount = scene.start({"log": b"1\n"})
    with open(tmp_path / "seen", "w") as out:
        tail = subprocess.Popen(["tail", "-s", "0.01", "-F", mount / "log"], stdout=out,
                                stderr=subprocess.DEVNULL)
    scene.stack.callback(tail.wait)
    scene.stack.callback(tail.kill)
    for text in "1\n", "1\n2\n", "3\n4\n":
        if text != "1\n":
            shutil.copy(source / "log", source / "log.1")
            scene.publish({"log": text.encode()})
        wait_for(lambda: (tmp_path / "seen").read_text().endswith(text), text)


def test_only_new_content_gets_a_new_number(scene):
    names = "same size", "touched", "linked", "renamed", "dir/twin 1", "dir/twin 2", "link"
    write_tree(scene.source, {}).joinpath("link").symlink_to("a")
    source, mount = scene.start({name: b"same" for name in names[:-1]})

    def numbers():
        found = {str(path.relative_to(mount.path)): path.lstat().st_ino
                 for path in mount.path.rglob("*")}
        assert all(entry.inode() == found[entry.name] for entry in os.scandir(mount.path))
        return found

    first, held = numbers(), scene.hold("same size")
    assert len(set(first.values())) == len(first)
    before = (source / "same size").stat()
    (source / "same size").write_bytes(b"else")
    os.utime(source / "same size", ns=(before.st_atime_ns, before.st_mtime_ns))
    os.utime(source / "touched", (5, 5))
    os.link(source / "linked", source / "alias")
    (source / "renamed").rename(source / "moved")
    (source / "dir").rename(source / "folder")
    (source / "link").unlink()
    (source / "link").symlink_to("b")
    scene.publish()
    second = numbers()
    assert {name for name in second if second[name] not in first.values()} == {"same size", "link"}
    for old, new in ("linked", "alias"), ("renamed", "moved"), ("dir/twin 2", "folder/twin 2"):
        assert first[old] == second[new]
    wait_for(lambda: os.fstat(held).st_nlink == 0, "the old file to show as deleted")
    assert os.fstat(held).st_ino == first["same size"]

    scene.publish({"renamed": b"same", "dir/twin 1": b"same"})
    third = numbers()
    assert second.items() <= third.items()
    assert len(set(third.values())) == len(third) - 1


def test_directories_are_followed_through_renames(scene):
    source, mount = scene.start({
        "a/deep/er/file": b"1", "a/deep/other": b"2", "edited/file": b"3", "gone/file": b"4",
        "shrunk/1": b"5", "shrunk/2": b"6", "shrunk/3": b"7", "becomes a link/file": b"8"})
    deep, edited = scene.hold("a/deep/er", os.O_PATH), scene.hold("edited")
    gone, bound = scene.hold("gone"), scene.bind("shrunk")
    shell = subprocess.Popen(["sh", "-c", "read _; cat other ../deep/er/file; ls"], text=True,
                             cwd=mount / "a/deep", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    scene.stack.enter_context(shell)
    assert (mount / "becomes a link/file").exists()
    for name in "gone", "becomes a link":
        shutil.rmtree(source / name)
    (source / "becomes a link").symlink_to("b/deep/er")
    (source / "shrunk/3").unlink()
    for old, new in ("a", "b"), ("edited", "b/inside"), ("shrunk", "small"):
        (source / old).rename(source / new)
    scene.publish({"b/inside/file": b"new"})
    assert (mount / "becomes a link/file").read_bytes() == b"1"
    assert shell.communicate("\n")[0] == "21er\nother\n"
    assert (read_at(deep, "file"), read_at(edited, "file")) == (b"1", b"new")
    assert os.listdir(bound) == ["1", "2"] and (bound / "2").read_bytes() == b"6"
    assert os.listdir(gone) == []
    scene.publish({"gone/back": b"9"})
    assert read_at(gone, "back") == b"9"


def test_a_listing_under_way_gives_each_name_that_stays_once(scene):
    names = [f"{i:04}{'-' * 100}" for i in range(1500)]
    source, mount = scene.start(dict.fromkeys(names, b""))
    with os.scandir(mount.path) as listing:
        seen = [next(listing).name]
        for name in names[:600]:
            (source / name).unlink()
        scene.publish()
        seen += [next(listing).name for _ in range(500)]
        scene.publish({f"00{i}": b"" for i in range(50)})
        seen += [entry.name for entry in listing]
    assert [name for name in seen if name >= names[600]] == names[600:]
    assert len(seen) == len(set(seen))


def test_a_file_handle_never_leads_to_another_file(scene):
    _, mount = scene.start({str(i): b"%d" % i for i in range(50)})
    libc, root = ctypes.CDLL(None, use_errno=True), scene.hold(".")
    handle = ctypes.create_string_buffer((128).to_bytes(4, "little"), 136)
    assert libc.name_to_handle_at(root, b"0", handle, ctypes.byref(ctypes.c_int()), 0) == 0
    with open(libc.open_by_handle_at(root, handle, os.O_RDONLY), "rb") as file:
        assert file.read() == b"0"
    (scene.source / "0").unlink()
    scene.publish()
    wait_for(lambda: not (mount / "0").exists(), "the kernel to forget")
    run("ls", "-l", mount.path)
    assert libc.open_by_handle_at(root, handle, os.O_RDONLY) == -1
    assert ctypes.get_errno() == errno.ESTALE


def test_a_subdirectory(scene):
    write_tree(scene.source, {}).joinpath("latest").symlink_to("v,1")
    source, mount = scene.start({"v,1/dir/a": b"1", "v2/b": MIB, "file": b""}, "subdir=/latest/")
    assert os.listdir(mount.path) == ["dir"] and (mount / "dir/a").read_bytes() == b"1"
    assert os.listdir(scene.drive.mount('subdir="v,1/dir"').path) == ["a"]
    assert "retrievals" in cpirfs("status", mount.path).stdout
    (source / "latest").unlink()
    scene.publish()
    assert os.listdir(mount.path) == [] and "the mount is empty" in mount.log
    (source / "latest").symlink_to("v2")
    scene.publish()
    assert (mount / "b").read_bytes() == (source / "v2/b").read_bytes()
    for path, cause in ("absent", "No such file"), ("file", "not a directory"), ("..", "leads out"):
        with pytest.raises(AssertionError, match=f"option subdir: {path}: .*{cause}"):
            scene.drive.mount(f"subdir={path}")
        (scene.drive.home / f"mount{len(scene.drive.mounts)}").rmdir()


@pytest.mark.quick
@pytest.mark.threads
def test_whatever_holds_a_file_reads_it_while_its_bytes_are_in_the_drive(scene):
    names = "renamed", "linked", "in/folder", "copied", "replaced", "deleted"
    write_tree(scene.source, {}).joinpath("link").symlink_to("target")
    source, mount = scene.start(dict.fromkeys(("a-junk", *names), 200 * KIB), "cache=256K")
    size, ways = 200 * KIB, {}
    for name in names:
        opened, path, bound = scene.hold(name), scene.hold(name, os.O_PATH), scene.bind(name)
        mapped = scene.stack.enter_context(mmap.mmap(opened, 0, prot=mmap.PROT_READ))
        ways[name] = [partial(os.pread, opened, size, 0), bound.read_bytes,
                      Path(f"/proc/self/fd/{path}").read_bytes, partial(bytes, mapped)]
    link = scene.hold("link", os.O_PATH | os.O_NOFOLLOW)
    (source / "renamed").rename(source / "renamed.1")
    os.link(source / "linked", source / "alias")
    (source / "in").rename(source / "out")
    shutil.copyfile(source / "copied", source / "copy")
    for name in "a-junk", "copied", "deleted", "link":
        (source / name).unlink()
    scene.publish({"replaced": b"new"})
    assert (mount / "replaced").read_bytes() == b"new"
    assert os.readlink("", dir_fd=link) == "target"
    for name in "replaced", "deleted":
        assert all(way() == data(size, name) for way in reversed(ways[name]))
    scene.collect()
    for name in names[:4]:
        assert all(way() == data(size, name) for way in ways[name]), name


def test_a_file_that_is_stored_anew_and_then_replaced_keeps_its_bytes(scene):
    old = data(100 * KIB).hex().encode()
    scene.start({"file": old}, init_flags=["--format", 1])
    held = scene.hold("file")
    scene.follow(scene.drive.change("upgrade"))
    scene.collect()
    scene.publish({"file": b"new"})
    assert os.pread(held, len(old), 0) == old


@pytest.mark.plain
def test_nothing_that_is_held_pins_a_catalog(scene):
    for i in range(1000):
        write_tree(scene.source, {}).joinpath(str(i)).symlink_to("x" * 4000)
    _, mount = scene.start({}, "cache=1M")
    sizes = []
    for generation in range(10):
        scene.publish({"part": b"%d" % generation})
        assert os.read(scene.hold("part"), 9) == b"%d" % generation
        scene.hold("part", os.O_PATH)
        next(scene.stack.enter_context(os.scandir(mount.path)))
        sizes.append(mount.memory("VmRSS"))
    assert min(sizes[-3:]) - max(sizes[:4]) < 12 * MIB  # a catalog takes 4 MB


def test_the_mount_is_an_overlays_lower_layer(scene, tmp_path):
    _, mount = scene.start({"dir/a": b"1", "dir/b": b"2"})
    for name in "upper", "work", "merged":
        (tmp_path / name).mkdir()
    layers = f"lowerdir={mount.path},upperdir={tmp_path}/upper,workdir={tmp_path}/work"
    merged = scene.attach(tmp_path / "merged", "-t", "overlay", "-o", layers, "overlay")
    with open(merged / "dir/a", "ab") as file:
        file.write(b"+")
    assert [(merged / name).read_bytes() for name in ("dir/a", "dir/b")] == [b"1+", b"2"]
