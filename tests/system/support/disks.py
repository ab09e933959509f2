"""Small filesystems, which can fill up and are quick to sync."""

import contextlib

from harness import run


@contextlib.contextmanager
def tmpfs(path, options="size=64m"):
    path.mkdir(parents=True, exist_ok=True)
    run("mount", "-t", "tmpfs", "-o", options, "disk", path)
    try:
        yield path
    finally:
        run("umount", "--lazy", path)
