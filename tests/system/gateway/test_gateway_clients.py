"""Real programs through `cpirfs serve`."""

import os
import sys
import zipfile

import pytest

from gateway import Gateway
from harness import MIB, assert_same_tree, run, wait_for, write_tree

pytestmark = pytest.mark.plain


def add_package(source, work, version):
    """Every file has the same time, as after a reproducible build."""
    write_tree(work, {"usr/share/hello/data": 300_000, "DEBIAN/control": (
        f"Package: hello\nVersion: {version}\nArchitecture: all\nMaintainer: a <a@a.invalid>\n"
        "Description: a test\n").encode()})
    (source / "apt/pool").mkdir(parents=True, exist_ok=True)
    run("dpkg-deb", "-Znone", "--build", work, source / "apt/pool")
    (source / "apt/Packages").write_text(run("dpkg-scanpackages", ".", cwd=source / "apt").stdout)
    os.utime(source / "apt/Packages", (1700000000, 1700000000))


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    source = write_tree(tmp_path_factory.mktemp("clients"), {
        "files/a b#?%+é": b"odd", "files/sub/large": 2 * MIB, "files/sub/empty": b"",
        "files/" + "long" * 50: b"",
        **{f"wheels/demo-1.{i}-py3-none-any.whl": b"" for i in range(1000)}})
    with zipfile.ZipFile(source / "wheels/demo-2-py3-none-any.whl", "w") as wheel:
        wheel.writestr("demo-2.dist-info/METADATA", "Name: demo\nVersion: 2\n")
        wheel.writestr("demo-2.dist-info/WHEEL", "Wheel-Version: 1.0\n")
    add_package(source, tmp_path_factory.mktemp("package"), "1.0+x~1")
    run("ffmpeg", "-f", "lavfi", "-i", "testsrc2=size=160x120:rate=10:duration=100", "-c:v",
        "mjpeg", "-q:v", "1", source / "video.mov")
    return source


@pytest.fixture(scope="module")
def drive(new_shared_drive, source):
    return new_shared_drive(2, 1).serve(source)


@pytest.fixture(scope="module")
def gateway(drive):
    return Gateway(drive, "--allow-other")  # davfs2 has a user of its own


def test_apt_installs_the_next_release(drive, source, tmp_path, tmp_path_factory):
    gateway = Gateway(drive, "--allow-other", "-o", "refresh=0.1")
    root = write_tree(tmp_path, {
        "etc/apt/sources.list": f"deb [trusted=yes] {gateway.url}apt ./\n".encode(),
        "var/lib/dpkg/status": b"",
        "apt.conf": f'Dir "{tmp_path}"; Dir::State::status "{tmp_path}/var/lib/dpkg/status";'
                    f'DPkg::Options {{ "--root={tmp_path}"; "--log=/dev/null"; }};'.encode()})
    for folder in "var/lib/apt/lists/partial", "var/cache/apt/archives/partial", "var/log/apt":
        (root / folder).mkdir(parents=True)
    environment = {**os.environ, "APT_CONFIG": str(root / "apt.conf")}
    run("apt-get", "update", env=environment)
    add_package(source, tmp_path_factory.mktemp("package"), "2.0+x~1")
    drive.publish(source)
    wait_for(lambda: b"2.0+x~1" in gateway.ask("/apt/Packages").body)
    for command in ["update"], ["install", "--yes", "hello"]:
        run("apt-get", *command, env=environment)
    assert (root / "usr/share/hello/data").stat().st_size == 300_000
    status = (root / "var/lib/dpkg/status").read_text()
    assert "install ok installed" in status and "Version: 2.0+x~1" in status


def test_pip_sees_past_a_thousand_wheels(gateway, tmp_path):
    run(sys.executable, "-m", "pip", "--isolated", "--disable-pip-version-check", "download",
        "--no-cache-dir", "--no-index", "--find-links", gateway.url + "wheels", "-d", tmp_path,
        "demo")
    assert os.listdir(tmp_path) == ["demo-2-py3-none-any.whl"]


def test_ffmpeg_seeks(gateway, source):
    def play(place):
        return run("ffmpeg", "-v", "debug", "-ss", 80, "-i", place, "-t", 1, "-f", "md5", "-")

    played = play(gateway.url + "video.mov")
    assert played.stdout == play(source / "video.mov").stdout
    read = int(played.stderr.split("Statistics: ")[-1].split()[0])
    assert 0 < read < (source / "video.mov").stat().st_size / 4


def test_rclone_copies_over_webdav(gateway, source, tmp_path):
    run("rclone", "copy", "--webdav-url", gateway.url, ":webdav:files", tmp_path)
    assert_same_tree(source / "files", tmp_path)
    assert (tmp_path / "sub/large").stat().st_mtime == \
        int((source / "files/sub/large").stat().st_mtime)


def test_davfs2_mounts(gateway, source, tmp_path):
    """From Linux 6.16 on, davfs2 before 1.7.2 lists no server's folders with its usual buffer."""
    (tmp_path / "conf").write_text("buf_size 64\nask_auth 0\nuse_locks 0\n")
    (tmp_path / "mount").mkdir()
    # Its daemon and its state end with these namespaces.
    run("unshare", "--mount", "--pid", "--fork", "sh", "-ec", f"""
        mount -t tmpfs none /run; mount -t tmpfs none /var/cache/davfs2
        mount.davfs {gateway.url}files mount -o ro,conf={tmp_path}/conf
        cp -r mount copy; rmdir copy/lost+found""", cwd=tmp_path)
    assert_same_tree(source / "files", tmp_path / "copy")
