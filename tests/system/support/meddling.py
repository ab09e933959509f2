"""Changes a file at chosen moments while another program reads it."""

import contextlib
import ctypes
import os
import select
import struct
import threading

FAN_CLOEXEC, FAN_CLASS_CONTENT, FAN_MARK_ADD, FAN_ALLOW = 1, 4, 1, 1
FAN_ACCESS_PERM = 0x20000
AT_FDCWD = -100
EVENT = struct.Struct("IBBHQii")


@contextlib.contextmanager
def before_each_read(path, act):
    """Calls `act` with 1, 2, ... while a read of `path` waits. It must not read the file itself."""
    libc = ctypes.CDLL(None, use_errno=True)
    group = libc.fanotify_init(FAN_CLOEXEC | FAN_CLASS_CONTENT, os.O_RDONLY)
    assert group >= 0 and libc.fanotify_mark(group, FAN_MARK_ADD, ctypes.c_uint64(FAN_ACCESS_PERM),
                                             AT_FDCWD, bytes(path)) == 0, ctypes.get_errno()
    stopped, stop = os.pipe()

    def serve():
        with open(group, "r+b", buffering=0) as events:
            count = 0
            while stopped not in select.select([events, stopped], [], [])[0]:
                *_, file, _ = EVENT.unpack(events.read(EVENT.size))
                count += 1
                act(count)
                events.write(struct.pack("iI", file, FAN_ALLOW))
                os.close(file)

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        os.close(stop)
        thread.join()
        os.close(stopped)
