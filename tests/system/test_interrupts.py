"""Getting out while every backend is stalled. The timeout is far longer than any bound here."""

import signal
import subprocess
import sys
import time

import pytest

import faults
from faults import Faulty
from harness import CPIRFS, MIB, is_mounted, run, wait_for, write_tree

pytestmark = pytest.mark.clocked

PROMPT = 5  # seconds, with room for a busy machine
CATCHES_CTRL_C = "import signal, sys; signal.signal(2, lambda *_: sys.exit(7)); " \
    "open(sys.argv[1], 'rb').read()"


@pytest.fixture
def drive(new_drive, tmp_path):
    return new_drive(front=Faulty).serve(write_tree(tmp_path / "source", {"file": MIB}))


def blocked(drive, *command):
    for relay in drive.relays:
        relay.inflict(faults.stall, "/v1/query")
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
                               preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_for(lambda: all(relay.strikes for relay in drive.relays), "the reader to block")
    for relay in drive.relays:
        relay.inflict(faults.stall, "/")
    return process


@pytest.mark.parametrize("options", ["", "cache=none"])
@pytest.mark.parametrize("program, status", [
    (["cat"], -signal.SIGINT), ([sys.executable, "-c", CATCHES_CTRL_C], 7)],
    ids=["dies", "catches"])
def test_ctrl_c_frees_a_reader_and_unmounting_is_prompt(drive, options, program, status):
    mount = drive.mount(f"timeout=600,{options}")
    reader = blocked(drive, *program, mount / "file")
    started = time.monotonic()
    reader.send_signal(signal.SIGINT)
    assert reader.wait(PROMPT) == status
    freed = time.monotonic()
    run("fusermount3", "-u", mount.path, timeout=PROMPT)
    assert mount.process.wait(PROMPT) == 0
    print(f"freed in {freed - started:.2f} s, unmounted in {time.monotonic() - freed:.2f} s")


def test_sigterm_ends_a_mount_and_frees_its_readers(drive):
    mount = drive.mount("timeout=600,refresh=0.01")
    reader = blocked(drive, "cat", mount / "file")
    wait_for(lambda: all(relay.strikes for relay in drive.relays), "the probes to block")
    started = time.monotonic()
    mount.signal(signal.SIGTERM)
    assert mount.process.wait(PROMPT) == 0
    print(f"ended in {time.monotonic() - started:.2f} s")
    assert reader.wait(PROMPT) == 1
    assert not is_mounted(mount.path)


def test_ctrl_c_ends_cpirfs_cat(drive):
    reader = blocked(drive, CPIRFS, "cat", drive.file, "file", "-o", "timeout=600")
    reader.send_signal(signal.SIGINT)
    assert reader.wait(PROMPT) == -signal.SIGINT
