"""What the programs accept, found by asking them and by reading their tables."""

import re

from harness import BUILD, ROOT, cpirfs


def subcommands():
    names = re.findall(r"(?m)^  ([a-z]+)  +\w", cpirfs("--help").stdout)
    assert "publish" in names
    return names


def commands():
    return ["cpirfs-backend", "mount.cpirfs", *(f"cpirfs {name}" for name in subcommands())]


def invocation(command):
    program, *rest = command.split()
    return [BUILD / "bin" / program, *rest]


def publishing_flags(name):
    """These commands share one table, and each says which rows are its own."""
    table = (ROOT / "src/cli/owner/publishing.c").read_text()
    rows = re.findall(r'\{"([\w-]+)", \w+_argument, NULL, (?:\'(\w)\')?', table)
    return {flag for word, letter in rows for flag in (f"--{word}", f"-{letter}") if flag != "-"
            and "unknown flag" not in cpirfs(name, flag, ok=False).stderr}


def flags_of(command):
    """Without --help and --version, which all have."""
    if (name := command.split()[-1]) in ("publish", "add", "rm", "rollback"):
        return publishing_flags(name)
    file = {"cpirfs-backend": "backend/arguments.c", "mount.cpirfs": "fuse/invocation.c"}.get(
        command) or next(ROOT.glob(f"src/cli/*/{name}.c"))
    source = (ROOT / file).read_text()
    letters = re.search(r'\{argc, argv, "([^"]*)"', source)[1].replace(":", "")
    words = re.findall(r'\{"([\w-]+)",\s+\w+_argument', source)
    return {f"-{letter}" for letter in letters} | {f"--{word}" for word in words}


def reader_options():
    names = re.findall(r'\{"(\w+)", set_\w+', (ROOT / "src/client/options.c").read_text())
    assert "cache" in names
    return set(names)


def mount_options(*tables):
    source = (ROOT / "fuse/invocation.c").read_text()
    bodies = (re.search(table + r"\[\] = \{(.*?)\}", source, re.S)[1] for table in tables)
    return {name for body in bodies for name in re.findall(r'"([\w-]+)=?"', body)}
