"""A share that is larger than the memory that its backend may allocate."""

import resource

import pytest

from harness import MIB, run, write_tree

CAP = 160 * MIB


def cap_memory():
    """Mapped files do not count against this limit, and the kernel can drop their pages."""
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))


@pytest.mark.plain
def test_it_is_served_from_the_cache_directory(new_drive, tmp_path):
    source = write_tree(tmp_path / "source", {"a": 3 * MIB})
    run("truncate", "-s", CAP + 32 * MIB, source / "b")
    drive = new_drive(2, 1, backend_flags=["--threads", 1])
    drive.publish(source, "--compression", "none")
    backend = drive.backends[0]

    backend.start(wait=False, preexec_fn=cap_memory)
    assert backend.process.wait(60) == 1
    assert "not enough memory" in backend.log

    backend.flags += ["--cache-dir", tmp_path / "cache"]
    backend.start(preexec_fn=cap_memory)
    assert drive.start().cat("a") == (source / "a").read_bytes()
