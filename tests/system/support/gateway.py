"""`cpirfs serve`, and requests to it that are sent exactly as written."""

import http.client
import itertools
import re
from contextlib import closing

from harness import CPIRFS, Process

CHROMIUM = ("Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) "
            "Chrome/156.0.0.0 Safari/537.36")

_numbers = itertools.count()


class Gateway(Process):
    def __init__(self, drive, *flags, listen="127.0.0.1:0", before=()):
        super().__init__(drive.home / f"gateway{next(_numbers)}.log")
        drive.mounts.append(self)  # to be stopped with them
        self.spawn(*before, CPIRFS, "serve", drive.file, "--listen", listen, *flags)
        self.wait_for_log("is served at")
        self.url, self.host = re.search(r"served at (http://(\S+)/)", self.log).groups()

    def connect(self):
        return closing(http.client.HTTPConnection(self.host, timeout=60))

    def ask(self, path, method="GET", body=None, **headers):
        """The reply, with its `body`. In the names of headers, _ stands for -."""
        with self.connect() as connection:
            connection.request(method, path, body,
                               {name.replace("_", "-"): value for name, value in headers.items()})
            reply = connection.getresponse()
            reply.body = reply.read()
        return reply
