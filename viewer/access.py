"""Who may open the viewer, and who may change a store through it."""

import hashlib
import hmac
import secrets
import socket
from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from bokeh.server.auth_provider import AuthModule, AuthProvider, NullAuth
from tornado.gen import sleep
from tornado.locks import Lock
from tornado.web import RequestHandler

from ..core.errors import SettingsError
from .page import GATE

SECONDS_AFTER_WRONG_PASSWORD = 1.0
DAYS_SIGNED_IN = 7


def is_loopback(host: str) -> bool:
    return host == "localhost" or (_is_address(host) and ip_address(host.strip("[]")).is_loopback)


def _is_address(host: str) -> bool:
    try:
        ip_address(host.strip("[]"))
    except ValueError:
        return False
    return True


def _hostname(authority: str) -> str:
    """The name in `name`, `name:port` or a URL."""
    try:
        return urlsplit(authority if "//" in authority else f"//{authority}").hostname or ""
    except ValueError:
        return ""


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"
    """The address to listen on."""
    names: tuple[str, ...] = ()
    """Further host names under which people reach the viewer, as through a proxy."""
    password: str | None = field(default=None, repr=False)
    auth_module: Path | None = None
    read_only: bool = False

    @property
    def shared(self) -> bool:
        """Whether people on other machines can reach the viewer."""
        return not all(map(is_loopback, (self.host, *map(_hostname, self.names))))

    @property
    def why_read_only(self) -> str | None:
        """None if the page may keep decisions."""
        if self.read_only:
            return "This viewer was opened for reading only."
        if self.shared and not (self.password or self.auth_module):
            return "This viewer is shared, and so read-only. Start it with --password-file to allow decisions."
        return None

    def refusal(self, host: str, origin: str | None) -> str | None:
        """Why a request with these headers is turned away, if it is.

        An unknown name may be a web site that points its DNS at this machine; a foreign origin, another site's script.
        """
        name, named = _hostname(host), set(map(_hostname, self.names))
        own = {"localhost", self.host.lower()} | ({socket.gethostname().lower()} if self.shared else set())
        if not (_is_address(name) or name in own | named):
            return f"This viewer does not answer to the name {name}. Start it with --allow-host {name}."
        if origin and origin.lower().partition("//")[2] != host.lower() and _hostname(origin) not in named:
            return "This viewer answers only to its own pages."
        return None

    def provider(self) -> AuthProvider:
        if self.auth_module is None:
            return PasswordAuth(self.password) if self.password else NullAuth()
        if self.password:
            raise SettingsError("A password and --auth-module are two ways to sign in. Give only one of them.")
        try:
            module = AuthModule(self.auth_module)
        except Exception as error:
            raise SettingsError(f"Cannot use --auth-module {self.auth_module}: {error}") from None
        if module.get_user is None and module.get_user_async is None:
            raise SettingsError(f"{self.auth_module} lets everyone in. Define get_user or get_user_async in it.")
        return module


class PasswordAuth(AuthProvider):
    """One shared password, remembered in a signed cookie until the viewer stops."""

    login_url = "/login"

    def __init__(self, password: str) -> None:
        self._digest = hashlib.sha256(password.encode()).digest()
        self.cookie = f"driftscope-{secrets.token_hex(4)}"  # cookies are shared between the ports of a host
        self.attempts = Lock()
        super().__init__()

    def accepts(self, password: str) -> bool:
        return hmac.compare_digest(hashlib.sha256(password.encode()).digest(), self._digest)

    def get_user(self, request: RequestHandler) -> str | None:
        return "analyst" if request.get_signed_cookie(self.cookie, max_age_days=DAYS_SIGNED_IN) else None

    @property
    def login_handler(self) -> type[RequestHandler]:
        return SignIn


class SignIn(RequestHandler):
    def get(self, problem: str | None = None) -> None:
        self.write(GATE.render(xsrf=self.xsrf_token.decode(), problem=problem))

    async def post(self) -> None:
        auth: PasswordAuth = self.application.auth_provider  # type: ignore[attr-defined]
        async with auth.attempts:
            if not auth.accepts(self.get_body_argument("password", "", strip=False)):
                await sleep(SECONDS_AFTER_WRONG_PASSWORD)
                self.set_status(403)
                return self.get("That is not the password.")
        self.set_signed_cookie(auth.cookie, "yes", expires_days=DAYS_SIGNED_IN, httponly=True, samesite="Lax")
        query = self.get_query_argument("next", "").partition("?")[2]
        self.redirect(f"/?{query}" if query else "/")
