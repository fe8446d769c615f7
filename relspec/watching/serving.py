"""This module serves the latest report to a browser on this machine, and makes the browser reload each new one.

Every page has a random version. A script in the page receives the current version as server-sent events, and reloads
the page when the version differs from its own.
"""

from __future__ import annotations

import base64
import hashlib
import html
import secrets
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any

from relspec.diagnostics import Place, refusal

_LOOPBACK = "127.0.0.1"
# The version is sent again this often, because a browser that has disconnected is detected only by writing to it.
_HEARTBEAT_SECONDS = 15
_RELOAD_SCRIPT = (
    "const shown = document.currentScript.dataset.version;"
    "new EventSource('/').onmessage = (notice) => notice.data === shown || location.reload();"
)
_RELOAD_SCRIPT_HASH = base64.b64encode(hashlib.sha256(_RELOAD_SCRIPT.encode()).digest()).decode()
# The page may run only the reload script, may connect only to this server, and may not be shown in a frame.
_CONTENT_SECURITY_POLICY = f"script-src 'sha256-{_RELOAD_SCRIPT_HASH}'; connect-src 'self'; frame-ancestors 'none'"
_NOTICE_PAGE = """<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="color-scheme" content="light dark"><title>relspec: {heading}</title>
<body style="font-family: system-ui, sans-serif; margin: 2rem"><h1>{heading}</h1>
<pre style="white-space: pre-wrap">{text}</pre></body></html>
"""


class ReportServer(ThreadingHTTPServer):
    """This server offers one page from memory, at `/` on the loopback address. It never reads a file.

    It starts serving in a background thread as soon as it is created. Port 0 selects any free port.
    """

    def __init__(self, port: int) -> None:
        try:
            super().__init__((_LOOPBACK, port), _RequestHandler)
        except OSError as problem:
            message = f"cannot serve on port {port}: {(problem.strerror or str(problem)).lower()}"
            raise refusal("usage", Place("--port"), message, "choose another port, or remove `--port`") from None
        # This condition guards changes to `page` and `version`, and wakes the threads that send events.
        self.page_changed = threading.Condition()
        self.show_notice("Working", "The report will appear here.")
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def server_bind(self) -> None:
        """Bind the socket, without the look-up of the host name that `HTTPServer` would make."""
        TCPServer.server_bind(self)
        self.server_port = self.server_address[1]

    @property
    def url(self) -> str:
        """The address at which a browser finds the report."""
        return f"http://{_LOOPBACK}:{self.server_port}/"

    def show_page(self, page: bytes) -> None:
        """Serve a new HTML page, and make every open browser tab reload."""
        # The version is random and not a counter, so that an open page also reloads after `watch` is restarted.
        version = secrets.token_hex(8)
        with self.page_changed:
            self.version = version
            self.page = page + f'<script data-version="{version}">{_RELOAD_SCRIPT}</script>\n'.encode()
            self.page_changed.notify_all()

    def show_notice(self, heading: str, text: str) -> None:
        """Serve a plain message while there is no report on the model as it is now."""
        page = _NOTICE_PAGE.format(heading=html.escape(heading), text=html.escape(text))
        self.show_page(page.encode(errors="replace"))


class _RequestHandler(BaseHTTPRequestHandler):
    """This class answers a browser's request for the page, or for the stream of its versions."""

    server: ReportServer

    def handle(self) -> None:
        """Handle a connection, ignoring the error that occurs when the browser closes it."""
        with suppress(OSError):
            super().handle()

    def do_GET(self) -> None:
        """Send the page or the stream of versions. Refuse a request for any other host or path."""
        host, _, _ = self.headers.get("Host", "").partition(":")
        path, _, _ = self.path.partition("?")
        # Another site can point its own name at the loopback address (DNS rebinding), and must not get the report.
        if host.lower() not in (_LOOPBACK, "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN)
        elif path != "/":
            self.send_error(HTTPStatus.NOT_FOUND)
        elif self.headers.get("Accept") == "text/event-stream":
            self._send_versions()
        else:
            page = self.server.page
            self._send_headers("text/html; charset=utf-8", {"Content-Length": str(len(page))})
            self.wfile.write(page)

    def _send_headers(self, content_type: str, extra_headers: dict[str, str]) -> None:
        """Send the status line and the headers of a successful response."""
        self.send_response(HTTPStatus.OK)
        headers = {
            "Content-Type": content_type,
            "Cache-Control": "no-store",
            "Content-Security-Policy": _CONTENT_SECURITY_POLICY,
        }
        for name, value in (headers | extra_headers).items():
            self.send_header(name, value)
        self.end_headers()

    def _send_versions(self) -> None:
        """Send the page's version now, at each change and at each heartbeat, until the browser disconnects."""
        self._send_headers("text/event-stream", {})
        sent_version = None
        while True:
            with self.server.page_changed:
                if self.server.version == sent_version:
                    self.server.page_changed.wait(_HEARTBEAT_SECONDS)
                sent_version = self.server.version
            self.wfile.write(f"data: {sent_version}\n\n".encode())

    def log_message(self, *_: Any) -> None:
        """Log nothing, so that the terminal shows only the model's results."""
