"""The read-only HTTP server. It runs on its own threads, and reads what the loop has set aside."""

import socket
import socketserver
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from windcast.common.errors import WindcastError

MOST_CONNECTIONS = 32
IDLE_SECONDS = 10


@dataclass(frozen=True)
class Response:
    body: bytes
    status: int = 200
    content_type: str = "text/plain; charset=utf-8"


Route = Callable[[Mapping[str, str]], Response]  # takes the query's parameters


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, address: tuple[str, int], routes: Mapping[str, Route]) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self.routes = routes
        self._room = threading.BoundedSemaphore(MOST_CONNECTIONS)
        super().__init__(address, _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._room.release()


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = IDLE_SECONDS

    def do_GET(self) -> None:
        self.wfile.write(self._send_head().body)

    def do_HEAD(self) -> None:
        self._send_head()

    def _send_head(self) -> Response:
        url = urlsplit(self.path)
        route = self.server.routes.get(url.path)
        if route is None:
            response = Response(f"not found; try {', '.join(self.server.routes)}\n".encode(), 404)
        else:
            try:
                response = route(dict(parse_qsl(url.query)))
            except WindcastError as error:
                response = Response(f"{error}\n".encode(), 400 if error.exit_code == 2 else 503)
        self.send_response(response.status)
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
        self.end_headers()
        return response

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:
            self.close_connection = True

    def log_message(self, format: str, *args: Any) -> None:
        """A scrape every few seconds would drown the journal."""


@contextmanager
def serving(address: tuple[str, int], routes: Mapping[str, Route]) -> Iterator[None]:
    try:
        server = _Server(address, routes)
    except OSError as error:
        raise WindcastError(
            f"cannot listen on {address[0]}:{address[1]}: {error.strerror}; change http.listen"
        ) from None
    threading.Thread(target=server.serve_forever, args=(0.1,), name="http", daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
