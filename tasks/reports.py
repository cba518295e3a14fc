"""What a run leaves in Prefect: its summary as an artifact, and its alarms as events."""

import re
from pathlib import Path

from prefect import task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event
from xxhash import xxh3_64_hexdigest

from ..core.notify.channel import Channel, DeliveryError
from ..core.notify.message import Message
from .step import RETRY_DELAYS

ALARM_EVENT = "driftscope.alarm"


def store_key(store: Path) -> str:
    """A name for a store that Prefect accepts anywhere, and that two stores do not share."""
    path = store.resolve()
    readable = re.sub(r"[^a-z0-9]+", "-", path.name.lower()).strip("-")[:40] or "store"
    return f"{readable}-{xxh3_64_hexdigest(bytes(path))[:6]}"


@task(
    name="summary",
    task_run_name="summary",
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(RETRY_DELAYS),
    retry_delay_seconds=RETRY_DELAYS,
)
def publish_summary(store: Path, markdown: str) -> None:
    create_markdown_artifact(markdown, key=f"driftscope-{store_key(store)}", description="Driftscope's summary")


class Events(Channel):
    """Alarms as Prefect events, for automations to act on."""

    key = "prefect"

    def __init__(self, store: Path) -> None:
        self.store = store

    def send(self, message: Message) -> None:
        resource = {
            "prefect.resource.id": f"driftscope.store.{store_key(self.store)}",
            "prefect.resource.name": message.store,
            "driftscope.kind": message.newest.kind,
        }
        if emit_event(ALARM_EVENT, resource, payload=message.payload()) is None:
            raise DeliveryError("Prefect did not take the alarm's event.")
