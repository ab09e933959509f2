"""Real programs, each as a shell command that runs in the root of a tree from datasets.py.

Each prints something that depends on all that it read, and may write below $HOME.
"""

import random
from dataclasses import dataclass

from datasets import FETCHED, LOGGED_FILE, ROWS


@dataclass
class Job:
    what: str
    tree: str
    command: str


LOOKUPS = "".join(f"SELECT * FROM rows WHERE id = {row};"
                  for row in random.Random(1).sample(range(ROWS), 20))
SQLITE = "sqlite3 'file:text.db?immutable=1'"
APT = ("apt-get -qq -o Dir=$HOME -o Dir::State::status=/dev/null -o APT::Sandbox::User=root "
       "-o Dir::Bin::Methods=/usr/lib/apt/methods")


def apt_job(address: str, *flags: str) -> Job:
    apt = " ".join([APT, *flags])
    return Job("apt fetches 10 packages", "mirror", f"""
        mkdir -p "$HOME"/{{etc/apt,var/lib/apt/lists/partial,var/cache/apt}}
        echo "deb [trusted=yes] {address} ./" >"$HOME/etc/apt/sources.list"
        cd "$HOME" && {apt} update && {apt} download {' '.join(FETCHED)} && cksum ./*.deb""")


JOBS = {
    "g++": Job("g++ on a file with four includes", "headers", """
        printf '#include <%s>\\n' iostream map regex vector |
            g++ -x c++ -S -o - -nostdinc -isystem c++/12 -isystem "$(g++ -dumpmachine)/c++/12" \
                -isystem "$(g++ -print-file-name=include)" -isystem "$(g++ -dumpmachine)" \
                -isystem . -"""),
    "numpy": Job("`import numpy`", "modules", """
        /usr/bin/python3 -BSc 'import numpy; print(numpy.arange(9).sum())'"""),
    "chromium": Job("Chromium opens a page of Python's docs", "python_docs", """
        chromium --headless --no-sandbox --disable-gpu --no-first-run --disable-component-update \
            --disable-background-networking --disable-sync --user-data-dir="$HOME/profile" \
            --dump-dom "file://$PWD/library/functions.html" | grep -c copybutton"""),
    "rg": Job("`rg -j8` over Java's HTML docs", "java_docs", "rg -j8 -c Deprecated . | sort"),
    # Asking rclone for an ACL gives EIO.
    "cp": Job("`cp -a` of them", "java_docs", """
        cp -a --no-preserve=mode,xattr . "$HOME/copy"
        cd "$HOME/copy" && find . -type f -printf '%p %s\\n' | sort"""),
    "tar": Job("`tar` of them", "java_docs", "tar -cf - . | wc -c"),
    "lookups": Job("SQLite, 20 lookups", "database", f"{SQLITE} '{LOOKUPS}'"),
    "range": Job("SQLite, a range of 100,000 rows", "database",
                 f"{SQLITE} 'SELECT * FROM rows WHERE id BETWEEN 1000001 AND 1100000'"),
    "apt": apt_job("copy:$PWD"),
    "git": Job("`git log -- FILE`", "repository", f"git --git-dir=. log -- {LOGGED_FILE}"),
    "ffmpeg": Job("ffmpeg seeks and decodes 5 s", "video",
                  "ffmpeg -nostdin -v error -ss 200 -i film.mp4 -t 5 -f crc -"),
    "four": Job("four large files at once", "large",
                "printf '%s\\n' large.* | xargs -n1 -P4 cksum | sort"),
}
