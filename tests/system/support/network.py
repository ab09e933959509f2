"""Machines that are network namespaces on one bridge. None of them can reach anything else."""

import ctypes
import os
import subprocess
from contextlib import contextmanager

from harness import run

CLONE_NEWNET = 0x40000000


class Host:
    def __init__(self, number):
        self.address, self.link = f"10.0.0.{number}", f"host{number}"
        self.holder = subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; read _"],
                                       stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.holder.stdout.readline()
        self.enter = ["nsenter", f"--net=/proc/{self.holder.pid}/ns/net"]
        run("ip", "-batch", "-", input=f"""
            link add {self.link} type veth peer name eth0 netns {self.holder.pid}
            link set {self.link} master bridge0 up""".strip())
        run(*self.enter, "ip", "-batch", "-", input=f"""
            address add {self.address}/24 dev eth0
            link set eth0 up
            link set lo up""".strip())

    def cut_off(self):
        """Silently: its own link stays up."""
        run("ip", "link", "set", self.link, "nomaster")

    def limit_download(self, rate):
        run("tc", "qdisc", "replace", "dev", self.link, "root", "tbf", "rate", rate,
            "burst", "128k", "latency", "50ms")

    def reconnect(self):
        run("ip", "link", "set", self.link, "master", "bridge0")


@contextmanager
def private_network():
    """Moves this thread, and what it starts, to the bridge's namespace. Gives a maker of hosts."""
    libc, hosts = ctypes.CDLL(None, use_errno=True), []

    def new_host():
        hosts.append(Host(len(hosts) + 2))
        return hosts[-1]

    with open("/proc/thread-self/ns/net") as before:
        assert libc.unshare(CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())
        try:
            run("ip", "-batch", "-", input="""
                link set lo up
                link add bridge0 address 02:00:00:00:00:01 type bridge
                address add 10.0.0.1/24 dev bridge0
                link set bridge0 up""".strip())
            yield new_host
        finally:
            for host in hosts:
                host.holder.communicate()
            assert libc.setns(before.fileno(), CLONE_NEWNET) == 0
