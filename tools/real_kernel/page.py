"""The live page in the guest, as a client on the guest's loopback sees it."""

import json
from base64 import b64encode
from collections.abc import Callable

from tools.real_kernel.guest import Guest, wait_for
from tools.real_kernel.service import Status


class Page:
    def __init__(self, guest: Guest, port: int = 8080) -> None:
        self._guest, self._port = guest, port

    def get(self, path: str, password: str = "") -> tuple[int, str]:
        """The HTTP status, or 0 for no answer, and the body. Bash asks, since Python is slow to start there."""
        login = f"Authorization: Basic {b64encode(f'owner:{password}'.encode()).decode()}\\r\\n" if password else ""
        request = f"GET {path} HTTP/1.0\\r\\nHost: localhost\\r\\n{login}\\r\\n"
        failed, answer = self._guest.attempt(
            f"exec 3<>/dev/tcp/127.0.0.1/{self._port}; printf '{request}' >&3; timeout 60 cat <&3"
        )
        if failed or not answer.startswith("HTTP/"):
            return 0, answer
        return int(answer.split()[1]), answer.partition("\r\n\r\n")[2]

    def body(self, path: str, password: str = "", holds: Callable[[str], object] = bool) -> str:
        """Waits until it is served, and shows this."""

        def probe() -> str | None:
            code, body = self.get(path, password)
            return body if code == 200 and holds(body) else None

        return wait_for(f"{path} from the page", probe)

    def status(self, holds: Callable[[Status], object], password: str = "") -> Status:
        return dict(json.loads(self.body("/api/status", password, lambda body: holds(json.loads(body)))))
