"""Disks that are soon full."""

from contextlib import contextmanager

from harness import run


@contextmanager
def small_disk(path, size):
    path.mkdir()
    run("mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", path)
    try:
        yield
    finally:
        run("umount", "--lazy", path)
