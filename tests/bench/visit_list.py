"""The kinds of visit that a backend tries to tell apart: each has a tree from datasets.py, and
candidates to choose from."""

import random
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path

from harness import run

ARCH = sysconfig.get_config_var("MULTIARCH")
NOT_IMPORTED = {"antigravity", "this"}  # they do more than load


@dataclass
class Kind:
    what: str
    tree: str
    candidates: Callable[[Path], list[str]]
    # What makes the visit, in the root of a mount. Without one, Chromium opens it by the gateway.
    command: Callable[[str], list[str]] | None = None
    at_once: int = 4  # visits, which mostly wait; too many would blur their times

    def works(self, tree: Path, name: str) -> bool:
        return not self.command or subprocess.run(
            self.command(name), cwd=tree, stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL).returncode == 0

    def choose(self, tree: Path, count: int) -> list[str]:
        names = sorted(self.candidates(tree))
        random.Random(1).shuffle(names)
        return list(islice((name for name in names if self.works(tree, name)), count))


def pages_in(folder: str) -> Callable[[Path], list[str]]:
    return lambda tree: [str(path.relative_to(tree)) for path in (tree / folder).rglob("*.html")]


def headers(tree: Path) -> list[str]:
    """Those of the C and C++ libraries that programs name."""
    return [path.name for path in (tree / "c++/12").iterdir() if path.is_file()
            and not path.suffix] + [path.name for path in tree.glob("*.h")] + \
        [f"sys/{path.name}" for path in (tree / ARCH / "sys").glob("*.h")]


@cache
def compilers_headers() -> str:
    return run("g++", "-print-file-name=include").stdout.strip()


def preprocess(header: str) -> list[str]:
    folders = ["c++/12", f"{ARCH}/c++/12", compilers_headers(), ARCH, "."]
    return ["g++", "-E", "-xc++", "-nostdinc", *(f"-isystem{folder}" for folder in folders),
            f"-include{header}", "/dev/null"]


def python(code: str) -> list[str]:
    return ["sh", "-c", 'PYTHONHOME=$PWD exec "$@"', "sh", sys.executable, "-BsPc", code]


def modules(tree: Path) -> list[str]:
    """Those that are files of the tree, but for what the interpreter loads as it starts."""
    loaded = run(*python("import sys; print(*sys.modules)"), cwd=tree).stdout.split()
    there = {path.stem for path in (tree / "lib/python3.11").iterdir()}
    return [name for name in sys.stdlib_module_names & there - {*loaded, *NOT_IMPORTED}
            if not name.startswith("_")]


KINDS = {
    "handbook": Kind("pages of `debian-handbook` in Chromium", "handbook", pages_in("en-US")),
    "python-doc": Kind("pages of `python3.11-doc` in Chromium", "python_docs", pages_in("")),
    "headers": Kind("headers under `g++ -E`", "headers", headers, preprocess, at_once=5),
    "imports": Kind("imports from Python's library", "standard_library", modules,
                    lambda name: python(f"import {name}"), at_once=8),
}
