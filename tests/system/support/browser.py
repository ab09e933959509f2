"""Headless Chromium, driven over its DevTools pipe."""

import base64
import json
import os
import select
import subprocess

from harness import wait_for

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update", "--hide-scrollbars",
         "--remote-debugging-pipe"]


class Browser:
    def __init__(self, profile):
        flags = FLAGS + ["--no-sandbox"] * (os.geteuid() == 0) + [f"--user-data-dir={profile}"]
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", "chromium",
             *flags], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self.count, self.unread, self.events, self.session = 0, b"", [], {}
        self.version = int(self.call("Browser.getVersion")["product"].split("/")[1].split(".")[0])
        tab = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=tab, flatten=True)
        self.call("Network.enable")

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], 120)[0], "Chromium is silent"
            more = self.process.stdout.read(1 << 20)
            assert more, "Chromium has ended"
            self.unread += more
        message, self.unread = self.unread.split(b"\0", 1)
        return json.loads(message)

    def call(self, method, **parameters):
        self.count += 1
        message = {"id": self.count, "method": method, "params": parameters, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (reply := self.receive()).get("id") != self.count:
            self.events.append(reply)
        return reply.get("result", {})

    def value(self, expression):
        """None if it throws, or the page goes away meanwhile."""
        result = self.call("Runtime.evaluate", expression=expression, returnByValue=True,
                           userGesture=True)
        return result.get("result", {}).get("value")

    def wait_for(self, expression):
        return wait_for(lambda: self.value(f"document.readyState == 'complete' && ({expression})"),
                        expression)

    def open(self, url):
        """What the page before has begun, such as sending a form, can abort the first try."""
        self.value("window.isPageBefore = true")
        wait_for(lambda: self.call("Page.navigate", url=url).get("errorText") != "net::ERR_ABORTED")
        self.wait_for("!window.isPageBefore")

    def replies(self):
        """The status of each URL so far."""
        return {event["params"]["response"]["url"]: event["params"]["response"]["status"]
                for event in self.events if event.get("method") == "Network.responseReceived"}

    def resize(self, width, height, scale=1):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height,
                  deviceScaleFactor=scale, mobile=width < 600)

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def close(self):
        self.process.stdin.close()
        try:
            self.process.wait(30)
        finally:
            self.process.kill()
            self.process.stdout.close()
