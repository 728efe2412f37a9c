"""The ways from an agent to the coordinator, direct or through a proxy, and why one fails."""

import logging
import os
import socket
import ssl
import urllib.request
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from websockets.asyncio.client import connect
from websockets.exceptions import InvalidMessage, InvalidProxyMessage, InvalidProxyStatus

from mmcop.cases.faults import InputError
from mmcop.coordinator.transport.interface import host_and_port
from mmcop.coordinator.transport.tls.credentials import COORDINATOR

NO_PROXY = "none"
REMEDIES: dict[int, str] = {
    HTTPStatus.PROXY_AUTHENTICATION_REQUIRED: "give it as http://USER:PASSWORD@HOST:PORT",
    HTTPStatus.FORBIDDEN: "have that host and port allowed; many proxies allow only port 443",
}
note = logging.getLogger("mmcop").warning


class _Connect(connect):
    def process_redirect(self, exc: Exception) -> Exception | str:
        """An agent dials no address but the one that it was given."""
        return exc


@dataclass(frozen=True)
class Route:
    """`proxy` is a URL, which may hold a password. TLS runs through it from end to end."""

    address: str
    proxy: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        if self.proxy is None:
            return self.address
        return f"{self.address} through the proxy {urlsplit(self.proxy).netloc.rpartition('@')[2]}"

    def dial(self, **options: Any) -> connect:
        host, port = host_and_port(self.address)
        options |= {"proxy": self.proxy, "server_hostname": COORDINATOR}
        if self.proxy is None:
            return _Connect(f"wss://{COORDINATOR}", host=host, port=port, **options)
        return _Connect(f"wss://{f'[{host}]' if ':' in host else host}:{port}", **options)

    def trouble(self, error: Exception) -> str:
        """Why dialling has failed, in words for the area's owner."""
        if isinstance(error, InvalidProxyStatus):
            status = error.response.status_code
            remedy = REMEDIES.get(status, "it may not reach the coordinator")
            return f"the proxy answers with the status {status}; {remedy}"
        if isinstance(error, InvalidProxyMessage):
            return "the proxy does not answer in HTTP"
        if isinstance(error, socket.gaierror):
            return f"the {'proxy' if self.proxy else 'host'}'s name is not known here"
        if isinstance(error, TimeoutError):
            hint = "" if self.proxy else "; behind a company's firewall, try --proxy"
            return f"nothing answers in time{hint}"
        if isinstance(error, ssl.SSLError):
            return f"TLS fails with {str(error.reason or error).lower().replace('_', ' ')}"
        if isinstance(error, InvalidMessage | ConnectionResetError | EOFError):
            return (
                "the other side hangs up at once, as a coordinator does that takes this area's "
                "certificate for expired or for another authority's"
            )
        if isinstance(error, OSError) and error.errno:
            reason = os.strerror(error.errno).lower()
            return f"the proxy cannot be reached: {reason}" if self.proxy else reason
        return str(error) or "no answer"


def is_refusal(error: Exception) -> bool:
    """Whether a proxy has said no, so that it is of no use to ask again."""
    return isinstance(error, InvalidProxyStatus) and error.response.status_code in REMEDIES


def routes_to(address: str, proxy: str | None) -> list[Route]:
    """In the order in which they are tried. A `proxy` that is given is the only way.

    That of the environment is meant for the web, and the coordinator may well be within the
    company. So the direct way is tried after it.
    """
    host, port = host_and_port(address)
    if proxy is not None:
        return [Route(address, None if proxy == NO_PROXY else _checked(proxy, "--proxy"))]
    usual = urllib.request.getproxies().get("https")
    if usual and not urllib.request.proxy_bypass(f"{host}:{port}"):
        try:
            return [Route(address, _checked(usual, "HTTPS_PROXY")), Route(address)]
        except InputError as error:
            note(f"Note: {error} It is not used.")
    return [Route(address)]


def _checked(proxy: str, source: str) -> str:
    """The message leaves the value out, since it may hold a password."""
    url = proxy if "://" in proxy else f"http://{proxy}"
    try:
        parts = urlsplit(url)
        host_and_port(f"{parts.hostname or ''}:{parts.port or 80}")
        bare = not (parts.path.strip("/") or parts.query or parts.fragment)
        paired = (parts.username is None) == (parts.password is None)
        if parts.scheme in ("http", "https") and bare and paired:
            return url.rstrip("/")
    except ValueError:
        pass
    raise InputError(
        f"{source} is not an HTTP proxy such as http://HOST:PORT or "
        "http://USER:PASSWORD@HOST:PORT, with signs in the password written as in %40 for @."
    )
