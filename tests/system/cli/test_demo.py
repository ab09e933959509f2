import os
import re
import signal
from pathlib import Path
from urllib.request import urlopen

from harness import CPIRFS, KIB, Process, assert_same_tree, cpirfs, is_mounted, write_tree


def start_demo(tmp_path, *arguments, before=()):
    (tmp_path / "tmp").mkdir()
    demo = Process(tmp_path / "demo.log")
    demo.spawn(*before, CPIRFS, "demo", *arguments,
               env={**os.environ, "TMPDIR": str(tmp_path / "tmp")})
    return demo


def children(demo):
    pid = demo.process.pid
    return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


def test_the_demo_mounts_reads_and_cleans_up(tmp_path):
    source = write_tree(tmp_path / "it's here", {"a": 900 * KIB, "b/c": 150 * KIB})
    demo = start_demo(tmp_path, source, tmp_path / "a mount")
    try:
        demo.wait_for_log("Ctrl-C")
        assert_same_tree(source, tmp_path / "a mount")
        assert "retrievals  4 (" in demo.log, "the whole block counts"
        assert "Read b/c" in demo.log and "one machine gives no privacy" in demo.log
        assert re.search(r"rate +0\.4000 \(capacity 0\.4000\)", demo.log)
        assert f"ls -l '{tmp_path}/a mount'" in demo.log
        started = children(demo)
        assert len(started) == 6
        demo.signal(signal.SIGINT)
        assert demo.process.wait(60) == 0
    finally:
        demo.stop()
    assert not is_mounted(tmp_path / "a mount") and not (tmp_path / "a mount").exists()
    assert not list((tmp_path / "tmp").iterdir())
    assert not any(Path("/proc", pid).exists() for pid in started)


def test_without_fuse_the_gateway_serves(tmp_path):
    source = write_tree(tmp_path / "source", {"a b": 150 * KIB})
    demo = start_demo(tmp_path, source, before=[
        "unshare", "--mount", "sh", "-c", 'mount -t tmpfs tmpfs /dev && mknod /dev/null c 1 3 && '
        'exec "$@"', "sh"])
    try:
        demo.wait_for_log("Ctrl-C")
        assert "without a mount" in demo.log and "Read a b" in demo.log
        assert re.search(r"rate +0\.4000", demo.log)
        with urlopen(re.search(r"Browse the drive at (\S+)", demo.log)[1] + "a%20b") as reply:
            assert reply.read() == (source / "a b").read_bytes()
    finally:
        demo.stop()
    assert not list((tmp_path / "tmp").iterdir())


def test_an_interrupt_while_publishing_cleans_up_too(tmp_path):
    demo = start_demo(tmp_path)
    demo.wait_for_log("Publishing /usr/")
    demo.stop()
    assert not list((tmp_path / "tmp").iterdir())


def test_a_missing_directory(tmp_path):
    assert "absent: No such file" in cpirfs("demo", tmp_path / "absent", ok=False).stderr
