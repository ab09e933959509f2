"""The README's commands, as they stand there."""

import os
import re
import signal

import pytest

from harness import BUILD, ROOT, Process, free_port, is_mounted, run

README = (ROOT / "README.md").read_text()
FIRST, BY_HAND = re.findall(r"```sh\n(.*?)```", README, re.DOTALL)


def shape(line):
    """Without the numbers, sizes and paths, which differ from run to run."""
    return re.sub(r"\S*/\S*|\S+\.h\b|[\d.]+( \w?i?B)?", "_", line)


@pytest.mark.plain
def test_the_demo_prints_what_the_readme_shows(tmp_path):
    command, this_test = (line.split()[0] for line in FIRST.splitlines())
    assert os.access(ROOT / this_test, os.X_OK)
    demo = Process(tmp_path / "demo.log")
    demo.spawn(ROOT / command, "/usr/include/arpa")  # all of /usr/include takes long
    try:
        demo.wait_for_log("Ctrl-C")
        demo.signal(signal.SIGINT)
        assert demo.process.wait(60) == 0
    finally:
        demo.stop()
    shown = re.search(r"```\n(Publishing.*?)```", README, re.DOTALL)[1]
    assert {*map(shape, shown.splitlines())} <= {*map(shape, demo.log.splitlines())}


@pytest.mark.plain
@pytest.mark.quick
def test_the_smallest_drive_by_hand(tmp_path):
    script = BY_HAND.replace(":8400", f":{free_port()}").replace(":8401", f":{free_port()}") \
        .replace("sleep 1", "sleep 0.05")
    try:
        result = run("timeout", 60, "bash", "-ec", script + "wait", cwd=tmp_path,
                     env={**os.environ, "PATH": f"{BUILD}/bin:{os.environ['PATH']}"})
    finally:
        if is_mounted(tmp_path / "licenses"):
            run("fusermount3", "-uz", tmp_path / "licenses")
    assert "GNU GENERAL PUBLIC LICENSE" in result.stdout
