"""Posting messages to a URL. The URL is a secret: only its host is ever shown, and only its hash is kept."""

import os
from dataclasses import dataclass, field
from hashlib import sha256
from html import escape
from typing import Any
from urllib.parse import urlsplit

from ..errors import SettingsError
from .channel import Channel, DeliveryError
from .message import Message

WEBHOOK_VARIABLE = "DRIFTSCOPE_WEBHOOK"
FORMATS = ("json", "slack")
_TIMEOUT = 10


@dataclass(frozen=True)
class Webhook(Channel):
    url: str = field(repr=False)
    format: str | None = None
    """One of `FORMATS`. By default, Slack's for Slack's own host and plain JSON for any other."""

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            whole = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            whole = False
        if not whole:
            raise SettingsError("--webhook needs a whole URL that starts with https:// or http://.")
        if self.format not in (None, *FORMATS):
            raise SettingsError(f"--webhook-format cannot be {self.format!r}: choose {' or '.join(FORMATS)}.")

    @property
    def host(self) -> str | None:
        return urlsplit(self.url).hostname

    @property
    def key(self) -> str:
        return "webhook-" + sha256(self.url.encode()).hexdigest()[:16]

    def body(self, message: Message) -> dict[str, Any]:
        if self.format == "slack" or (self.format is None and self.host == "hooks.slack.com"):
            # Escaped, a category called <!channel> stays text.
            return {"text": escape(message.text, quote=False), "mrkdwn": False, "unfurl_links": False}
        return message.payload()

    def send(self, message: Message) -> None:
        import httpx

        headers = {"Idempotency-Key": message.id, "User-Agent": "driftscope"}
        try:
            with httpx.stream("POST", self.url, json=self.body(message), headers=headers, timeout=_TIMEOUT) as answer:
                if not answer.is_success:
                    raise DeliveryError(f"The webhook at {self.host} answered {answer.status_code}.")
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            raise DeliveryError(f"The webhook at {self.host} could not be reached ({type(error).__name__}).") from None


def find_webhook(url: str | None, format: str | None) -> Webhook | None:
    """The webhook that was given, else the one in the environment, if any."""
    url = (url or os.environ.get(WEBHOOK_VARIABLE, "")).strip()
    return Webhook(url, format) if url else None
