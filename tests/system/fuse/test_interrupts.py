"""Getting out while every backend is stalled. No read would time out for an hour."""

import signal
import subprocess
import sys
import time

import pytest

import faults
from faults import Faulty
from harness import CPIRFS, MIB, is_mounted, run, wait_for, write_tree

PATIENCE = 60  # only keeps a broken build from hanging
CATCHES_CTRL_C = "import signal, sys; signal.signal(2, lambda *_: sys.exit(7)); " \
    "open(sys.argv[1], 'rb').read()"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("source"), {"file": MIB})


@pytest.fixture(scope="module")
def shared(new_shared_drive, source):
    return new_shared_drive(2, 1, front=Faulty).serve(source)


def blocked(drive, *command):
    for relay in drive.relays:
        relay.inflict(faults.stall, "/v1/query")
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
                               preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_for(lambda: all(relay.strikes for relay in drive.relays), "the reader to block")
    for relay in drive.relays:
        relay.inflict(faults.stall, "/")
    return process


@pytest.mark.parametrize("options", [pytest.param("", marks=pytest.mark.threads), "cache=none"])
@pytest.mark.parametrize("program, status", [
    (["cat"], -signal.SIGINT), ([sys.executable, "-Sc", CATCHES_CTRL_C], 7)],
    ids=["dies", "catches"])
def test_ctrl_c_frees_a_reader_and_unmounting_does_not_wait(drive, options, program, status):
    mount = drive.mount(f"timeout=1h,{options}")
    reader = blocked(drive, *program, mount / "file")
    reader.send_signal(signal.SIGINT)
    assert reader.wait(PATIENCE) == status
    run("fusermount3", "-u", mount.path, timeout=PATIENCE)
    assert mount.process.wait(PATIENCE) == 0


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
def test_a_read_goes_on_through_harmless_signals(drive, source, options, way):
    mount = drive.mount(f"timeout=1h,{options}")
    reader = blocked(drive, sys.executable, "-Sc", READS_THROUGH_SIGNALS, mount / "file", way,
                     source / "file")
    send_harmless_signals(reader)
    time.sleep(0.8)  # longer than a caught SIGINT would take
    for relay in drive.relays:
        relay.heal()
    assert reader.wait(PATIENCE) == 0


@pytest.mark.parametrize("last", [signal.SIGKILL, signal.SIGUSR2, signal.SIGINT])
def test_harmless_signals_do_not_hide_a_later_one(drive, last):
    mount = drive.mount("timeout=1h")
    reader = blocked(drive, sys.executable, "-Sc", READS_THROUGH_SIGNALS, mount / "file", "read")
    reader.send_signal(signal.SIGALRM)
    time.sleep(0.15)
    reader.send_signal(last)
    assert reader.wait(PATIENCE) == -last


@pytest.mark.threads
def test_sigterm_ends_a_mount_and_frees_its_readers(drive):
    mount = drive.mount("timeout=1h,refresh=0.01")
    reader = blocked(drive, "cat", mount / "file")
    wait_for(lambda: all(relay.strikes for relay in drive.relays), "the probes to block")
    mount.signal(signal.SIGTERM)
    assert mount.process.wait(PATIENCE) == 0
    assert reader.wait(PATIENCE) == 1
    assert not is_mounted(mount.path)


@pytest.mark.quick
def test_ctrl_c_ends_cpirfs_cat(drive):
    reader = blocked(drive, CPIRFS, "cat", drive.file, "file", "-o", "timeout=1h")
    reader.send_signal(signal.SIGINT)
    assert reader.wait(PATIENCE) == -signal.SIGINT
