"""A throw-away view of this machine, with cpirfs installed and two users who may use FUSE.

It has mount and process namespaces of its own, so nothing that a test does there outlasts it.
"""

import socket
import subprocess
from pathlib import Path

from harness import BUILD, run, wait_for

USERS = {"reader": 64001, "stranger": 64002}

SET_UP = r"""
set -e
mount -t tmpfs -o mode=755 tmpfs /run
# These copies of mounts outside would pass for the machine's own.
umount --all --lazy --no-canonicalize --types fuse.cpirfs || true
for folder in /etc /usr "$1"; do
    layer=$(mktemp -d -p /run)
    mkdir "$layer/upper" "$layer/work"
    mount -t overlay -o "lowerdir=$folder,upperdir=$layer/upper,workdir=$layer/work" none "$folder"
done
cmake --install "$1" --prefix /usr/local >/dev/null
mount -t tmpfs -o mode=755 tmpfs /dev
mknod -m 666 /dev/null c 1 3
mknod -m 666 /dev/urandom c 1 9
mknod -m 666 /dev/fuse c 10 229
ln -s /proc/self/fd /dev/fd
ln -sf /proc/self/mounts /etc/mtab
: >/etc/fstab
: >/etc/fuse.conf
echo ready
read -r _
"""


class Machine:
    def __init__(self):
        self.process = subprocess.Popen(
            ["unshare", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child",
             "bash", "-c", SET_UP, "bash", BUILD], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self.process.stdout.readline() == b"ready\n"
        self.proc = Path(f"/proc/{self.process.pid}")
        self.syslog = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.syslog.bind(str(self / "/dev/log"))
        (self / "/dev/log").chmod(0o666)
        self.logged = []
        for name, number in USERS.items():
            for file, rest in ("passwd", f"{number}::/run/{name}:/bin/sh"), ("group", ""):
                path = self / "/etc" / file
                path.write_text(f"{name}:x:{number}:{rest}\n" + path.read_text())
            self.run("install", "-d", "-o", name, "-g", name, f"/run/{name}")

    def __truediv__(self, path):
        """Where the test finds a path of the machine."""
        return self.proc / "root" / str(path).lstrip("/")

    def command(self, *words, user=None):
        """Users get the search path that Debian gives them, which has no sbin."""
        become = [] if user is None else [
            "setpriv", "--reuid", user, "--regid", user, "--clear-groups",
            "env", f"HOME=/run/{user}", "PATH=/usr/local/bin:/usr/bin:/bin"]
        return ["nsenter", f"--mount={self.proc}/ns/mnt", f"--pid={self.proc}/ns/pid_for_children",
                f"--root={self.proc}/root", f"--wd={self.proc}/root",
                *become, *map(str, words)]

    def run(self, *words, user=None, **more):
        result = run(*self.command(*words, user=user), **more)
        self.log()
        return result

    def log(self):
        """All that has reached syslog. Senders wait if it is not read now and then."""
        try:
            while True:
                self.logged.append(self.syslog.recv(1 << 16).decode())
        except BlockingIOError:
            return "\n".join(self.logged)

    def mounts(self):
        """The source, mount point and options of each cpirfs mount."""
        rows = (line.split() for line in (self.proc / "mounts").read_text().splitlines())
        return [(row[0], row[1], set(row[3].split(","))) for row in rows if row[2] == "fuse.cpirfs"]

    def processes(self, pattern):
        """The numbers of those whose name starts so, as the machine knows them."""
        script = f"grep -ls '^{pattern}' /proc/[0-9]*/comm | cut -d/ -f3"
        return self.run("sh", "-c", script).stdout.split()

    def daemons(self):
        return self.processes(r"mount\..*cpir")

    def close(self):
        try:
            for _, mountpoint, _ in reversed(self.mounts()):
                self.run("umount", "--lazy", mountpoint.encode().decode("unicode_escape"))
            wait_for(lambda: not self.daemons(), "the daemons to end")
        finally:
            self.syslog.close()
            self.process.communicate()
