"""The Bokeh server. It serves every script itself, and forbids its pages to load anything from elsewhere."""

import errno
import secrets
import socket
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.server.views.static_handler import StaticHandler
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import OutputTransform, RequestHandler

from ..core.errors import SettingsError
from .access import Access
from .app import Site
from .page import GATE

USUAL_PORT = 5006
CONTENT_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"


class ViewerServer:
    """Listens once it is made. Make, start and stop it inside one running event loop."""

    def __init__(self, site: Site, access: Access, port: int | None = None) -> None:
        site.check()
        application = _Guarded(site, access)
        sockets = _listen(access.host, port)
        self.port: int = sockets[0].getsockname()[1]
        host = socket.gethostname() if access.host in ("0.0.0.0", "::") else access.host
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.port}/"
        self._http = HTTPServer(application)
        self._http.add_sockets(sockets)
        self._server = BaseServer(IOLoop.current(), application, self._http)

    def start(self) -> None:
        self._server.start()

    async def stop(self) -> None:
        self._server.stop(wait=False)
        await self._http.close_all_connections()


def _listen(host: str, port: int | None) -> list[socket.socket]:
    """Without a port: the usual one, or any other if that is taken."""
    try:
        return bind_sockets(USUAL_PORT if port is None else port, host)
    except OSError as error:
        if error.errno == errno.EADDRINUSE and port is None:
            return _listen(host, 0)
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            raise SettingsError(f"Cannot listen on port {port}: {error.strerror}. Choose another --port.") from None
        raise SettingsError(
            f"Cannot listen on {host}: {error.strerror}. Give --host an address of this machine."
        ) from None


class _Guarded(BokehTornado):
    def __init__(self, site: Site, access: Access) -> None:
        self._access = access
        super().__init__(
            Application(FunctionHandler(site.fill)),
            extra_websocket_origins=["*"],  # find_handler checks the origin of every request
            auth_provider=access.provider(),
            sign_sessions=True,
            secret_key=secrets.token_bytes(32),
            cookie_secret=secrets.token_hex(32),
            xsrf_cookies=True,
            include_headers=[],
            include_cookies=[],
            unused_session_lifetime_milliseconds=60_000,
            transforms=[_PolicyHeaders],
        )

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        problem = self._access.refusal(request.host, request.headers.get("Origin"))
        if request.path.endswith("/autoload.js"):
            problem = "This viewer cannot be embedded in other pages."
        if problem:
            return self.get_handler_delegate(request, _Refusal, {"problem": problem})
        return super().find_handler(request, **options)

    def new_connection(self, protocol: Any, socket: Any, *others: Any) -> Any:
        socket.set_nodelay(True)  # a change is many small messages, which must not wait for each other's receipts
        return super().new_connection(protocol, socket, *others)

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        components: Any = ["bokeh", "bokeh-gl", "bokeh-widgets", "bokeh-tables"]
        return Resources(
            "server", root_url="/", path_versioner=StaticHandler.append_version, components=components, log_level="warn"
        )


class _Refusal(RequestHandler):
    def initialize(self, problem: str) -> None:
        self.problem = problem

    def prepare(self) -> None:
        self.set_status(403)
        self.finish(GATE.render(problem=self.problem))


class _PolicyHeaders(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers["Content-Security-Policy"] = CONTENT_POLICY
        headers["X-Content-Type-Options"] = "nosniff"
        return status_code, headers, chunk
