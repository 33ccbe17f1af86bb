"""Drives headless Chromium through its DevTools pipe, for the tests and the pictures in the README."""

import json
import os
import select
import signal
import subprocess
from base64 import b64decode
from pathlib import Path
from typing import Any

PATIENCE_S = 120
FLAGS = (
    *("--headless", "--remote-debugging-pipe", "--no-first-run", "--disable-gpu", "--disable-dev-shm-usage"),
    *("--disable-background-networking", "--disable-component-update", "--disable-extensions", "--hide-scrollbars"),
    *("--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),  # it must reach nothing else
    "--no-sandbox",  # a container has none to offer, and it opens only our own pages
)


class Browser:
    def __init__(self, program: str, profile: Path) -> None:
        self._process = subprocess.Popen(  # Chromium wants the pipes as descriptors 3 and 4
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", program, *FLAGS, f"--user-data-dir={profile}"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self.events: list[dict[str, Any]] = []
        self._unread, self._number, self._session = b"", 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def close(self) -> None:
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()

    def call(self, method: str, **params: Any) -> dict[str, Any]:
        assert self._process.stdin
        self._number += 1
        request = {"id": self._number, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != self._number:
            pass
        if "error" in message:
            raise RuntimeError(f"{method}: {message['error']}")
        return dict(message["result"])

    def open(
        self, page: Path | str, width: int = 1200, height: int = 900, dark: bool = False, scale: float = 1
    ) -> None:
        """A file, or an address on 127.0.0.1. A narrow window is a phone's."""
        size = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": width < 600}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Emulation.setTouchEmulationEnabled", enabled=width < 600)
        self.prefer(dark)
        self.events.clear()
        self.call("Page.navigate", url=page if isinstance(page, str) else page.absolute().as_uri())
        while not any(event["method"] == "Page.loadEventFired" for event in self.events):
            self._receive()
        self.value("0")

    def prefer(self, dark: bool) -> None:
        scheme = {"name": "prefers-color-scheme", "value": "dark" if dark else "light"}
        self.call("Emulation.setEmulatedMedia", features=[scheme])

    def value(self, expression: str) -> Any:
        """After the page has been drawn."""
        drawn = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
        script = f"{drawn}.then(() => ({expression}))"
        answer = self.call("Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True)
        if "exceptionDetails" in answer:
            raise RuntimeError(answer["exceptionDetails"])
        return answer["result"].get("value")

    def wait_for(self, condition: str, patience_s: float = 30) -> None:
        self.value(f"""new Promise((done, fail) => {{
            const end = Date.now() + {1000 * patience_s};
            const look = () => ({condition}) ? done()
                : Date.now() > end ? fail({json.dumps(condition)}) : setTimeout(look, 20);
            look();
        }})""")

    def picture(self) -> bytes:
        return b64decode(self.call("Page.captureScreenshot")["data"])

    def _receive(self) -> dict[str, Any]:
        pipe = self._process.stdout
        assert pipe
        while b"\0" not in self._unread:
            if not (select.select([pipe], [], [], PATIENCE_S)[0] and (more := pipe.read(1 << 20))):
                raise RuntimeError("Chromium does not answer")
            self._unread += more
        line, self._unread = self._unread.split(b"\0", 1)
        message: dict[str, Any] = json.loads(line)
        if "method" in message:
            self.events.append(message)
        return message
