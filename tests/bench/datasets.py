"""The trees that jobs and visits read, made from Debian's packages and kept between runs."""

import fcntl
import os
import random
import shutil
import sqlite3
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from harness import run

HEADERS = ["libc6-dev", "linux-libc-dev", "libstdc++-12-dev", "libboost1.74-dev"]
MODULES = ["python3-numpy", "python3-scipy", "python3-pandas", "python3-pandas-lib",
           "python3-matplotlib", "python3-sympy"]
PYTHON_DOCS = ["python3.11-doc", "libjs-jquery", "libjs-underscore", "libjs-sphinxdoc"]
STANDARD_LIBRARY = ["libpython3.11-minimal", "libpython3.11-stdlib"]
JAVA_DOCS = ["openjdk-17-doc"]
FETCHED = ["curl", "git", "jq", "make", "nginx", "python3-numpy", "ripgrep", "rsync", "sqlite3",
           "vim"]
NOT_FETCHED = ["bash", "binutils-x86-64-linux-gnu", "cmake", "coreutils", "ffmpeg", "g++-12",
               "gcc-12", "gdb", "grep", "gzip", "less", "libavcodec59", "libicu72", "libssl3",
               "openssh-client", "perl-base", "rclone", "sed", "tar", "tmux", "wget", "zsh", "zstd"]
ROWS = 2_400_000
COMMITS = 10_000
LOGGED_FILE = "numpy/core/numeric.py"


def made_once(path: Path, make: Callable[[Path], object]) -> Path:
    """`make` fills an empty directory. What an interrupted run left of it is discarded."""
    done = path.with_name(path.name + ".done")
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path.with_name(path.name + ".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (done.exists() and path.exists()):
            print(f"making {path}", file=sys.stderr, flush=True)
            done.unlink(missing_ok=True)
            shutil.rmtree(path, ignore_errors=True)
            path.mkdir()
            make(path)
            done.touch()
    return path


def files_in(root: Path, *suffixes: str) -> list[Path]:
    return sorted(path for path in root.rglob("*")
                  if path.is_file() and (not suffixes or path.suffix in suffixes))


class Datasets:
    """Each `make_` method fills the directory of the tree of its name."""

    def __init__(self, home: Path) -> None:
        self.home = home

    def __getitem__(self, name: str) -> Path:
        return made_once(self.home / "trees" / name, getattr(self, f"make_{name}"))

    def package(self, name: str) -> Path:
        [file] = made_once(self.home / "packages" / name,
                           lambda path: run("apt-get", "download", name, cwd=path)).iterdir()
        return file

    def unpack(self, packages: list[str], folder: str, target: Path) -> None:
        """Links become copies, since WebDAV has none; those to other packages are left out."""
        root = target.with_name(target.name + ".unpacked")
        for name in packages:
            run("dpkg-deb", "-x", self.package(name), root)
        for path in files_in(root / folder):
            if path.resolve().is_relative_to(root):
                copy = target / path.relative_to(root / folder)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(path, copy)
        shutil.rmtree(root)

    def make_headers(self, path: Path) -> None:
        self.unpack(HEADERS, "usr/include", path)

    def make_modules(self, path: Path) -> None:
        self.unpack(MODULES, "usr/lib/python3/dist-packages", path)
        run(sys.executable, "-m", "compileall", "-q", path / "numpy")

    def make_python_docs(self, path: Path) -> None:
        self.unpack(PYTHON_DOCS, "usr/share/doc/python3.11/html", path)

    def make_handbook(self, path: Path) -> None:
        self.unpack(["debian-handbook"], "usr/share/doc/debian-handbook/html", path)

    def make_standard_library(self, path: Path) -> None:
        """Fit to be PYTHONHOME."""
        (path / "lib").mkdir()
        self.unpack(STANDARD_LIBRARY, "usr/lib/python3.11", path / "lib/python3.11")
        run(sys.executable, "-m", "compileall", "-q", path)

    def make_java_docs(self, path: Path) -> None:
        self.unpack(JAVA_DOCS, "usr/share/doc/openjdk-17-jre-headless/api", path)

    def text_files(self) -> Iterator[Path]:
        yield from files_in(self["python_docs"], ".html", ".txt")
        yield from files_in(self["headers"])
        yield from files_in(self["java_docs"], ".html")

    def make_database(self, path: Path) -> None:
        """Rows of about 120 bytes, cut from docs and headers."""
        def rows() -> Iterator[tuple[str]]:
            for file in self.text_files():
                text = file.read_text(errors="replace")
                yield from ((text[at:at + 112],) for at in range(0, len(text), 112))

        with closing(sqlite3.connect(path / "text.db")) as database, database:
            database.execute("CREATE TABLE rows (id INTEGER PRIMARY KEY, text TEXT)")
            database.executemany("INSERT INTO rows (text) VALUES (?)",
                                 (row for row, _ in zip(rows(), range(ROWS))))

    def make_mirror(self, path: Path) -> None:
        for name in {*HEADERS, *MODULES, *PYTHON_DOCS, *JAVA_DOCS, *FETCHED, *NOT_FETCHED}:
            os.link(self.package(name), path / f"{name}.deb")
        (path / "Packages").write_text(run("dpkg-scanpackages", ".", cwd=path).stdout)

    def make_repository(self, path: Path) -> None:
        """Python's modules, and a seeded history in which each commit repeats a line of a file."""
        root, dice = self["modules"], random.Random(1)
        files = {str(file.relative_to(root)): file.read_bytes() for file in files_in(root, ".py")
                 if file.stat().st_size}
        names = list(files)
        run("git", "init", "--bare", "--initial-branch=main", path)
        with subprocess.Popen(["git", "-C", path, "fast-import", "--quiet"],
                              stdin=subprocess.PIPE) as git:
            for number in range(COMMITS):
                git.stdin.write(b"commit refs/heads/main\ncommitter bench <> %d +0000\ndata 5\n"
                                b"Edit\n" % (1_500_000_000 + 3600 * number))
                changed = LOGGED_FILE if number % 200 == 0 else dice.choice(names)
                for name in [changed] if number else names:
                    lines = files[name].splitlines(keepends=True)
                    lines.insert(dice.randrange(len(lines)), dice.choice(lines))
                    files[name] = b"".join(lines)
                    git.stdin.write(b"M 644 inline %s\ndata %d\n%s\n"
                                    % (name.encode(), len(files[name]), files[name]))
        if git.returncode:
            raise SystemExit("git fast-import failed")
        # In the order of a clone's pack: commits, trees, then contents.
        run("git", "-C", path, "repack", "-adq", "--window=0", "--no-write-bitmap-index")

    def make_video(self, path: Path) -> None:
        """Five minutes at about 5 Mbit/s: ten seconds of a noisy test picture, repeated."""
        clip = path / "clip.mp4"
        run("ffmpeg", "-nostdin", "-f", "lavfi", "-i",
            "testsrc2=640x360:25:10,noise=alls=20:allf=t", "-c:v", "mpeg4", "-b:v", "5M",
            "-g", 50, clip)
        run("ffmpeg", "-nostdin", "-stream_loop", 29, "-i", clip, "-c", "copy", path / "film.mp4")
        clip.unlink()

    def make_large(self, path: Path) -> None:
        [pack] = files_in(self["repository"], ".pack")
        for file in self["database"] / "text.db", self["video"] / "film.mp4", pack:
            os.link(file, path / f"large{file.suffix}")
        run("tar", "-cf", path / "large.tar", "--sort=name", "-C", self["mirror"], ".")

    def write_text(self, path: Path, size: int) -> None:
        with open(path, "wb") as text:
            for file in self.text_files():
                text.write(file.read_bytes()[:size - text.tell()])
                if text.tell() == size:
                    return
        raise SystemExit(f"the packages hold less than {size} bytes of text")
