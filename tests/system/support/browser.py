"""Headless Chromium and Firefox, behind one interface."""

import json
import os
import select
import socket
import subprocess

from harness import wait_for

SILENCE = 120  # seconds after which a browser counts as hung


class Browser:
    """Subclasses have `open(url)`, `title()` and `value(expression)`, which is None if that throws
    or the page goes away meanwhile. Each `open` takes a new tab, where nothing that the page before
    has begun, such as sending a form, can get in its way."""

    confines_scripts = False

    def wait_for(self, expression):
        return wait_for(lambda: self.value(f"document.readyState == 'complete' && ({expression})"),
                        expression)

    def click(self, selector):
        assert self.value(f"(document.querySelector({json.dumps(selector)}).click(), true)")


class Chromium(Browser):
    """Driven over its DevTools pipe."""

    FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
             "--disable-background-networking", "--disable-component-update", "--hide-scrollbars",
             "--remote-debugging-pipe"]

    FIRST_CONFINING = 152  # Debian's is older without the security updates

    def __init__(self, profile):
        flags = self.FLAGS + ["--no-sandbox"] * (os.geteuid() == 0)
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", "chromium",
             f"--user-data-dir={profile}", *flags],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self.count, self.unread, self.tab, self.session = 0, b"", None, {}
        version = int(self.call("Browser.getVersion")["product"].split("/")[1].split(".")[0])
        self.confines_scripts = version >= self.FIRST_CONFINING

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], SILENCE)[0], "Chromium is silent"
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
            pass
        return reply.get("result", {})

    def value(self, expression):
        result = self.call("Runtime.evaluate", expression=expression, returnByValue=True,
                           userGesture=True)
        return result.get("result", {}).get("value")

    def title(self):
        return self.call("Target.getTargetInfo", targetId=self.tab)["targetInfo"]["title"]

    def open(self, url):
        before, self.session = self.tab, {}
        self.tab = self.call("Target.createTarget", url="about:blank")["targetId"]
        if before:
            self.call("Target.closeTarget", targetId=before)
        self.session = self.call("Target.attachToTarget", targetId=self.tab, flatten=True)
        self.call("Page.navigate", url=url)
        self.wait_for("location.href != 'about:blank'")

    def close(self):
        self.process.stdin.close()
        try:
            self.process.wait(30)
        finally:
            self.process.kill()
            self.process.stdout.close()


class Firefox(Browser):
    """Driven by Marionette, on loopback."""

    # One process for all pages, and none for what we do not use, to save CPU time.
    PREFERENCES = {"marionette.port": 0, "fission.webContentIsolationStrategy": 0,
                   "dom.ipc.processCount": 1, "dom.ipc.keepProcessesAlive.web": 1,
                   "dom.ipc.processPrelaunch.enabled": False, "browser.newtabpage.enabled": False,
                   "browser.newtab.preload": False, "ui.prefersReducedMotion": 1,
                   "layout.frame_rate": 10}

    def __init__(self, profile):
        (profile / "user.js").write_text("".join(f'user_pref("{name}", {json.dumps(value)});\n'
                                                 for name, value in self.PREFERENCES.items()))
        self.process = subprocess.Popen(
            ["firefox-esr", "--headless", "--marionette", "--no-remote", "--profile", profile],
            stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        port = profile / "MarionetteActivePort"
        wait_for(lambda: port.exists() and port.read_text(), "Firefox", SILENCE)
        with socket.create_connection(("127.0.0.1", int(port.read_text())), SILENCE) as connection:
            self.stream = connection.makefile("rwb")
        self.receive()
        self.call("WebDriver:NewSession", pageLoadStrategy="none")

    def receive(self):
        length = b""
        while (digit := self.stream.read(1)) != b":":
            assert digit, "Firefox has ended"
            length += digit
        return json.loads(self.stream.read(int(length)))

    def call(self, command, **parameters):
        message = json.dumps([0, 0, command, parameters]).encode()
        self.stream.write(b"%d:%s" % (len(message), message))
        self.stream.flush()
        return self.receive()[3] or {}

    def value(self, expression):
        return self.call("WebDriver:ExecuteScript", script=f"return {expression}",
                         args=[]).get("value")

    def title(self):
        return self.value("document.title") or ""

    def open(self, url):
        tab = self.call("WebDriver:NewWindow", type="tab")["handle"]
        self.call("WebDriver:CloseWindow")
        self.call("WebDriver:SwitchToWindow", handle=tab)
        self.call("WebDriver:Navigate", url=url)
        self.wait_for("location.href != 'about:blank'")

    def close(self):
        try:
            self.call("Marionette:Quit")
            self.process.wait(30)
        finally:
            self.process.kill()
            self.stream.close()
