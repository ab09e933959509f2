"""A real Ceph gateway on loopback, and just enough of a client to look into its buckets."""

import http.client
import pathlib
import subprocess
import time
import urllib.parse
from xml.etree import ElementTree

import s3_signature
from harness import free_port

SERVER = pathlib.Path(__file__).with_name("s3-server")


def _free_port_pair():
    """The gateway takes a port, and the monitor the next."""
    port = free_port()
    while (following := free_port()) != port + 1:
        port = following
    return port


class Ceph:
    def __init__(self, directory):
        self.directory = directory
        exports = subprocess.run([SERVER, "start", directory, str(_free_port_pair())], check=True,
                                 stdout=subprocess.PIPE, text=True, timeout=300).stdout
        self._variables = dict(line.removeprefix("export ").split("=", 1)
                               for line in exports.splitlines())
        self.url = self._variables["AWS_ENDPOINT_URL"]

    def close(self):
        subprocess.run([SERVER, "stop", self.directory], check=True, timeout=60)

    def environment(self):
        return dict(self._variables)

    def request(self, method, path, body=b"", query=""):
        target = urllib.parse.quote(f"/{path}") + query
        headers = {"host": self.url.removeprefix("http://"),
                   "x-amz-content-sha256": s3_signature.sha256(body),
                   "x-amz-date": time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())}
        headers["authorization"] = s3_signature.authorization(
            method, target, headers, *(self._variables[f"AWS_{name}"] for name in
                                       ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "REGION")))
        connection = http.client.HTTPConnection(headers["host"], timeout=60)
        try:
            connection.request(method, target, body, headers)
            reply = connection.getresponse()
            content = reply.read()
        finally:
            connection.close()
        assert reply.status // 100 == 2, f"{method} {path}: {content}"
        return content

    def create_bucket(self, name):
        self.request("PUT", name)

    def objects(self, bucket):
        """Maps each key of a small bucket to its content."""
        listing = ElementTree.fromstring(self.request("GET", bucket, query="?list-type=2"))
        assert listing.findtext("{*}IsTruncated") == "false"
        return {key.text: self.request("GET", f"{bucket}/{key.text}")
                for key in listing.iterfind("{*}Contents/{*}Key")}
