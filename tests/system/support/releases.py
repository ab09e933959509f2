"""The programs of an earlier release, for tests of what must stay compatible."""

import functools
import json
from pathlib import Path

from harness import BUILD, ROOT, run


class Release:
    """`first_release.adopt(drive)` makes a harness.Drive's backends those of the release, and
    `drive.mount(program=first_release.mount)` mounts with it."""

    def __init__(self, directory):
        self.bin = Path(directory)
        self.source, self.lib = self.bin.parent / "source", self.bin.parent / "lib"
        self.backend, self.mount = self.bin / "cpirfs-backend", self.bin / "mount.cpirfs"

    def cpirfs(self, *arguments, **more):
        return run(self.bin / "cpirfs", *arguments, **more)

    def cpirfs_json(self, *arguments, **more):
        return json.loads(self.cpirfs(*arguments, "--json", **more).stdout)

    def init(self, drive, *flags):
        """Replaces the two files of a drive that is not yet published."""
        drive.file.unlink()
        drive.owner_file.unlink()
        pairs = [word for store, server in zip(drive.stores, drive.relays or drive.backends)
                 for word in ("--store", store, "--backend", server.url)]
        self.cpirfs("init", drive.file, "-k", drive.k, *pairs, *flags)
        return drive

    def adopt(self, drive, shares=None):
        """Takes effect when the backends are next started."""
        for share in range(drive.n) if shares is None else shares:
            drive.backends[share].program = self.backend
        return drive


TODAY = Release(BUILD / "bin")
TODAY.source = ROOT
VERSIONS = [line.split()[0] for line in (ROOT / "tests/releases/commits").read_text().splitlines()]


@functools.cache
def build(version, *build_type):
    result = run(ROOT / "scripts/build-release", version, *build_type, timeout=900)
    return Release(result.stdout.strip())
