"""The shipped nginx configuration, with two replicas of one share."""

import subprocess

from harness import MIB, ROOT, Backend, Process, free_port, run, wait_for, write_tree


class Balancer(Process):
    def __init__(self, home, replicas):
        super().__init__(home / "nginx.log")
        port = free_port()
        self.url = f"https://127.0.0.1:{port}"
        site = (ROOT / "packaging/nginx-replicas.conf").read_text()
        for old, new in (":8401", f":{replicas[0].port}"), (":8402", f":{replicas[1].port}"), \
                ("listen 443", f"listen 127.0.0.1:{port}"), ("/etc/cpirfs", str(home)):
            assert old in site
            site = site.replace(old, new)
        (home / "nginx.conf").write_text(
            f"daemon off; pid {home}/nginx.pid; events {{}} http {{ {site} }}")
        self.spawn("/usr/sbin/nginx", "-e", "stderr", "-c", home / "nginx.conf")
        wait_for(lambda: (home / "nginx.pid").exists() or not self.running, "nginx")
        assert self.running, self.log


def test_a_replica_dies_in_the_middle_of_a_read(new_drive, tmp_path):
    run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=backend",
        "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", tmp_path / "backend.key",
        "-out", tmp_path / "backend.crt")
    replicas = []

    def front(backend):
        if replicas:
            return backend
        replicas.extend([backend, Backend(backend.store, tmp_path / "replica.log")])
        return Balancer(tmp_path, replicas)

    # With N = K + 1 no read can do without this share.
    source = write_tree(tmp_path / "source", {"long": 48 * MIB})
    drive = new_drive(3, 2, front=front, init_flags=["--ca-file", tmp_path / "backend.crt"])
    drive.backends.append(replicas[1])
    mount = drive.serve(source).mount("cache=4M")

    expected = (source / "long").read_bytes()
    with subprocess.Popen(["cat", mount / "long"], stdout=subprocess.PIPE) as reader:
        assert reader.stdout.read(16 * MIB) == expected[:16 * MIB]
        assert all(replica.metrics()["queries_total"] > 0 for replica in replicas)
        replicas[0].kill()
        before = replicas[1].metrics()["queries_total"]
        assert reader.stdout.read() == expected[16 * MIB:]
    assert replicas[1].metrics()["queries_total"] >= before + 28
    assert mount.status()["failures"] == 0
    assert "client:" not in drive.relays[0].log
