"""An S3 server inside the test process, for what Ceph cannot be made to do.

It checks signatures, regions and session tokens as AWS does, and demands Content-MD5 as a bucket
with Object Lock does. A test changes its attributes, reads its `log`, and sets
`hook` to meddle with requests.
"""

import base64
import dataclasses
import hashlib
import http.server
import math
import re
import socket
import sys
import threading
import time
import urllib.parse
from xml.sax.saxutils import escape

import s3_signature
from harness import wait_for

ACCESS_KEY = "MOCKACCESSKEY0000000"
SECRET_KEY = "mock/secret+key0000000000000000000000000"


@dataclasses.dataclass
class Request:
    operation: str  # GET, PUT, DELETE or LIST
    bucket: str
    key: str  # of a LIST, the prefix
    query: dict
    target: str
    headers: dict
    body: bytes


@dataclasses.dataclass
class Reply:
    status: int
    body: bytes = b""
    headers: dict = dataclasses.field(default_factory=dict)
    cut: bool = False  # send half of the body, then hang up
    sized: bool = True  # with a Content-Length


@dataclasses.dataclass
class Stored:
    data: bytes
    modified: float = dataclasses.field(default_factory=time.time)


HANG_UP = Reply(0)


def _elements(**texts):
    return "".join(f"<{name}>{escape(str(text))}</{name}>" for name, text in texts.items())


def refusal(status, code, message="The mock says no.", **more):
    return Reply(status, f"<Error>{_elements(Code=code, Message=message, **more)}</Error>".encode())


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def parse(self, body):
        path, _, query = self.path.partition("?")
        query = dict(urllib.parse.parse_qsl(query))
        virtual = re.fullmatch(r"(.+)\.localhost:\d+", self.headers["Host"])
        bucket, _, key = urllib.parse.unquote(virtual[1] + path if virtual else path[1:]) \
            .partition("/")
        headers = {name.lower(): value for name, value in self.headers.items()}
        if self.command == "GET" and not key:
            return Request("LIST", bucket, query.get("prefix", ""), query, self.path, headers, body)
        return Request(self.command, bucket, key, query, self.path, headers, body)

    def do_GET(self):
        size = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(size)
        reply = self.server.mock.receive(self.parse(body)) if len(body) == size else HANG_UP
        self.close_connection = reply is HANG_UP or reply.cut or not reply.sized
        if reply is HANG_UP:
            return
        self.send_response(reply.status)
        for name, value in reply.headers.items():
            self.send_header(name, value)
        if reply.sized:
            self.send_header("Content-Length", str(len(reply.body)))
        self.end_headers()
        self.wfile.write(reply.body[:len(reply.body) // 2] if reply.cut else reply.body)

    do_PUT = do_DELETE = do_GET


class QuietServer(http.server.ThreadingHTTPServer):
    """Serves on loopback until closed, with TLS if given a context."""

    request_queue_size = socket.SOMAXCONN

    def __init__(self, handler, tls=None):
        super().__init__(("127.0.0.1", 0), handler)
        self.connections = set()
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def process_request(self, request, client_address):
        self.connections.add(request)
        super().process_request(request, client_address)

    def shutdown_request(self, request):
        super().shutdown_request(request)
        self.connections.discard(request)

    def handle_error(self, request, client_address):
        """Tests kill clients in mid-request."""
        if not isinstance(sys.exc_info()[1], OSError):
            super().handle_error(request, client_address)

    def close(self):
        self.shutdown()
        self.server_close()


class S3Mock:
    def __init__(self, tls=None):
        self.buckets = {}  # name -> key -> Stored
        self.keys = {ACCESS_KEY: SECRET_KEY}
        self.session_token = None
        self.region = "us-east-1"
        self.public = False  # anyone may GET
        self.may_list = True
        self.page_size = 1000
        self.quotas = {}  # bucket -> bytes
        self.log = []  # of (operation, bucket, key, bytes sent to us)
        self.writes = 0  # PUTs and DELETEs that were carried out
        self.hook = None  # request -> a Reply in place of the usual one, or None
        self.lock = threading.RLock()
        self._server = QuietServer(_Handler, tls)
        self._server.mock = self
        self.url, self.port = self._server.url, self._server.server_port

    def close(self):
        self._server.close()

    def wait_until_idle(self):
        """Until all that a killed client had sent is dealt with. Connections are accepted in
        order, so one more that is served shows that none is waiting."""
        with socket.create_connection(self._server.server_address) as last:
            last.shutdown(socket.SHUT_WR)
            last.recv(1)
        wait_for(lambda: not self._server.connections, "the mock's connections to end")

    def environment(self):
        return {"AWS_ENDPOINT_URL": self.url, "AWS_ACCESS_KEY_ID": ACCESS_KEY,
                "AWS_SECRET_ACCESS_KEY": SECRET_KEY}

    def create_bucket(self, name):
        self.buckets[name] = {}

    def locations(self, count, suffix=""):
        """Creates the buckets b0, b1 and so on."""
        for i in range(count):
            self.create_bucket(f"b{i}")
        return [f"s3://b{i}{suffix}" for i in range(count)]

    def contents(self):
        with self.lock:
            return {name: {key: stored.data for key, stored in objects.items()}
                    for name, objects in self.buckets.items()}

    def load(self, contents):
        with self.lock:
            self.buckets = {name: {key: Stored(data) for key, data in objects.items()}
                            for name, objects in contents.items()}

    def receive(self, request):
        self.log.append((request.operation, request.bucket, request.key, len(request.body)))
        hook = self.hook
        return (hook and hook(request)) or self.answer(request)

    def answer(self, request):
        """What a sound server does. A hook may call this too."""
        with self.lock:
            if request.bucket not in self.buckets:
                return refusal(404, "NoSuchBucket")
            carry_out = getattr(self, f"_{request.operation.lower()}")
            return self._check_access(request) or carry_out(request, self.buckets[request.bucket])

    def _check_access(self, request):
        claim = re.fullmatch(r"AWS4-HMAC-SHA256 Credential=(\w+)/\d+/([^/]+)/s3/aws4_request, "
                             r"SignedHeaders=(\S+), Signature=\w+",
                             request.headers.get("authorization", ""))
        if not claim:
            allowed = self.public and request.operation == "GET"
            return None if allowed else refusal(403, "AccessDenied")
        access_key, region, names = claim.groups()
        if region != self.region:
            return refusal(400, "AuthorizationHeaderMalformed", Region=self.region)
        if access_key not in self.keys:
            return refusal(403, "InvalidAccessKeyId")
        token = request.headers.get("x-amz-security-token")
        if token != self.session_token:
            return refusal(400, "InvalidToken", f"This is no good: {token}", Token=token)

        signed = {name: value for name, value in request.headers.items()
                  if name in names.split(";") or name == "host" or name.startswith("x-amz-")}
        method = "GET" if request.operation == "LIST" else request.operation
        if claim[0] != s3_signature.authorization(method, request.target, signed, access_key,
                                                  self.keys[access_key], region):
            quoted = s3_signature.canonical_request(method, request.target, signed)
            return refusal(403, "SignatureDoesNotMatch", CanonicalRequest=quoted)
        if signed["x-amz-content-sha256"] != s3_signature.sha256(request.body):
            return refusal(400, "XAmzContentSHA256Mismatch")
        return None

    def _get(self, request, objects):
        if request.key in objects:
            return Reply(200, objects[request.key].data)
        return refusal(404, "NoSuchKey") if self.may_list else refusal(403, "AccessDenied")

    def _put(self, request, objects):
        if "content-length" not in request.headers:
            return refusal(411, "MissingContentLength")
        if "content-md5" not in request.headers:
            return refusal(400, "InvalidRequest", "Object Lock needs Content-MD5.")
        if base64.b64decode(request.headers["content-md5"]) != hashlib.md5(request.body).digest():
            return refusal(400, "BadDigest")
        others = sum(len(stored.data) for key, stored in objects.items() if key != request.key)
        if request.body and others + len(request.body) > self.quotas.get(request.bucket, math.inf):
            return refusal(403, "QuotaExceeded")
        objects[request.key] = Stored(request.body)
        self.writes += 1
        return Reply(200)

    def _delete(self, request, objects):
        objects.pop(request.key, None)
        self.writes += 1
        return Reply(204)

    def _list(self, request, objects):
        if not self.may_list:
            return refusal(403, "AccessDenied")
        after = base64.b64decode(request.query.get("continuation-token", "")).decode()
        keys = sorted(key for key in objects if key.startswith(request.key) and key > after)
        if request.query.get("delimiter") == "/":
            keys = [key for key in keys if "/" not in key[len(request.key):]]
        page = keys[:self.page_size]
        body = _elements(Prefix=request.key, IsTruncated=str(page != keys).lower())
        if page != keys:
            body += _elements(NextContinuationToken=base64.b64encode(page[-1].encode()).decode())
        for key in page:
            when = time.strftime("%Y-%m-%dT%H:%M:%S.000Z", time.gmtime(objects[key].modified))
            fields = _elements(Key=key, LastModified=when, Size=len(objects[key].data))
            body += f"<Contents>{fields}</Contents>"
        return Reply(200, f'<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">'
                          f"{body}</ListBucketResult>".encode())
