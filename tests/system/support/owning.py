"""What the tests of an owner's commands have in common."""

import json
import os
import shutil
import ssl
import subprocess
import tempfile
from pathlib import Path

from harness import BUILD, CPIRFS, KIB, cpirfs, run

BENT = BUILD / "tests/bent-cpirfs"
FILES = {"note": b"first", "empty": 0, "dir/small": 700, "dir/deep/large": 200 * KIB}


def read_tree(root):
    """Maps the relative path of each file to its bytes."""
    return {str(path.relative_to(root)): path.read_bytes()
            for path in Path(root).rglob("*") if path.is_file()}


def restored(drive_file, *flags):
    """What `cpirfs restore` writes, as `read_tree` has it."""
    # In memory, because restore ends by syncing its whole filesystem.
    with tempfile.TemporaryDirectory(dir="/dev/shm") as directory:
        cpirfs("restore", drive_file, f"{directory}/tree", *flags)
        return read_tree(f"{directory}/tree")


def repeated(flag, values):
    return [word for value in values for word in (flag, value)]


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def only(paths):
    (path,) = paths
    return path


def start_cpirfs(*arguments):
    return subprocess.Popen([CPIRFS, *map(os.fspath, arguments)], stdout=subprocess.PIPE,
                            stderr=subprocess.PIPE, text=True)


def publish_bent(drive, source, way):
    """As the owner of bent_owner.c."""
    summary = run(BENT, "publish", drive.file, source, "--json",
                  env={**os.environ, "BEND": way})
    for backend in drive.backends:
        if backend.running:
            backend.catch_up(json.loads(summary.stdout)["generation"])


def copy_of_files(drive, directory):
    """The drive's two files as the owner has them on another machine."""
    directory.mkdir()
    shutil.copy(drive.owner_file, directory)
    return shutil.copy(drive.file, directory)


def certify_loopback(directory):
    """Returns a server's TLS context for 127.0.0.1, its certificate and its key."""
    certificate, key = directory / "cert.pem", directory / "key.pem"
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
        "-days", 2, "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1,DNS:localhost",
        "-out", certificate, "-keyout", key)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context, certificate, key


def attributes(root):
    return sorted(run("find", root, "-printf", "%P %y %m %U %G %n %T@ %l\\0").stdout.split("\0"))


def segments(drive):
    """The size of each segment in the drive's directories."""
    return {path: path.stat().st_size for store in drive.stores
            for path in store.glob("segments/*")}


def refused(drive, *arguments, **more):
    """The message of a command that must fail, and leave the stores as they were."""
    before = [read_tree(store) for store in drive.stores]
    error = cpirfs(arguments[0], drive.file, *arguments[1:], ok=False, **more).stderr
    assert [read_tree(store) for store in drive.stores] == before
    return error
