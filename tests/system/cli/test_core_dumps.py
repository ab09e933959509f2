"""No program that holds keys dumps core."""

import os
import resource
import signal
import subprocess
from pathlib import Path

import pytest

from harness import CPIRFS, MIB, Process, wait_for, write_tree

pytestmark = pytest.mark.plain  # sanitizers turn core dumps off themselves

GROUP = 64003


def allow_cores():
    hard = resource.getrlimit(resource.RLIMIT_CORE)[1]
    resource.setrlimit(resource.RLIMIT_CORE, (hard, hard))
    signal.signal(signal.SIGQUIT, signal.SIG_DFL)


def is_dumpable(process):
    """If not, its files in /proc belong to root's group, wherever this machine sends cores."""
    return Path(f"/proc/{process.pid}/status").stat().st_gid == GROUP


@pytest.mark.parametrize("number", [signal.SIGQUIT, signal.SIGABRT], ids=["QUIT", "ABRT"])
def test_no_program_dumps_core(new_drive, tmp_path, number):
    settings = dict(preexec_fn=allow_cores, group=GROUP, cwd=write_tree(tmp_path / "cores", {}))
    drive = new_drive(3, 2)
    drive.publish(write_tree(tmp_path / "source", {"file": MIB}))
    for backend in drive.backends:
        backend.start(**settings)
    mount = drive.mount(**settings)
    control = Process(tmp_path / "control.log")
    control.spawn("sleep", 60, **settings)
    try:
        wait_for(lambda: is_dumpable(control.process), "an ordinary program to be dumpable")
    finally:
        control.kill()

    with subprocess.Popen([CPIRFS, "cat", drive.file, "file"], stdout=subprocess.PIPE,
                          **settings) as cat:
        assert cat.stdout.read(1)
        for process in cat, mount.process, drive.backends[0].process:
            assert not is_dumpable(process)
            process.send_signal(number)
            end = os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
            assert end.si_code == os.CLD_KILLED
    assert not list(settings["cwd"].iterdir())
