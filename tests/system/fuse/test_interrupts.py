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


READS_THROUGH_SIGNALS = """
import ctypes, mmap, os, signal, sys
for number in signal.SIGALRM, signal.SIGHUP, signal.SIGTERM, signal.SIGRTMIN:
    signal.signal(number, lambda *_: None)
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
file, room = os.open(sys.argv[1], os.O_RDONLY), ctypes.create_string_buffer(99)
if sys.argv[2] == "mmap":
    room.raw = mmap.mmap(file, 0, prot=mmap.PROT_READ)[:99]
else:
    assert ctypes.CDLL(None).read(file, room, 99) == 99
assert room.raw == open(sys.argv[3], "rb").read(99)
"""


def send_harmless_signals(reader):
    for name in "ALRM", "HUP", "TERM", "RTMIN", "USR1", "WINCH", "CHLD", "STOP", "CONT":
        reader.send_signal(signal.Signals[f"SIG{name}"])
        time.sleep(0.02)


@pytest.mark.parametrize("options, way", [("", "read"), ("cache=none", "read"), ("", "mmap")])
def test_a_read_goes_on_through_harmless_signals(drive, tmp_path, options, way):
    mount = drive.mount(f"timeout=600,{options}")
    reader = blocked(drive, sys.executable, "-c", READS_THROUGH_SIGNALS, mount / "file", way,
                     tmp_path / "source/file")
    send_harmless_signals(reader)
    time.sleep(0.8)  # longer than a caught SIGINT would take
    for relay in drive.relays:
        relay.heal()
    assert reader.wait(60) == 0


@pytest.mark.parametrize("last", [signal.SIGKILL, signal.SIGUSR2, signal.SIGINT])
def test_harmless_signals_do_not_hide_a_later_one(drive, last):
    mount = drive.mount("timeout=600")
    reader = blocked(drive, sys.executable, "-c", READS_THROUGH_SIGNALS, mount / "file", "read")
    reader.send_signal(signal.SIGALRM)
    time.sleep(0.15)
    reader.send_signal(last)
    assert reader.wait(PROMPT) == -last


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
