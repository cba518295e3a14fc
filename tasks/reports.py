"""What a run leaves in Prefect: its summary as an artifact, and its alarms and incidents as events."""

import asyncio
from pathlib import Path

import httpx
from prefect import get_client, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import Event, Resource
from prefect.events.related import related_resources_from_run_context
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings
from prefect.utilities.asyncutils import run_coro_as_sync

from ..core.notify.identity import store_key
from ..core.notify.message import EVENTS, Channel, DeliveryError, Sendable
from .step import RETRY_DELAYS

ALARM_EVENT = "driftscope.alarm"
INCIDENT_EVENT = "driftscope.incident"
_TIMEOUT = 30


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
    """Prefect events, for automations to act on. They are posted, since `emit_event` only fills a queue."""

    key = EVENTS
    topics = ("alarms", "incidents")

    def __init__(self, store: Path) -> None:
        self.store = store

    def send(self, message: Sendable) -> None:
        resource = {
            "prefect.resource.id": f"driftscope.store.{store_key(self.store)}",
            "prefect.resource.name": message.store,
            "driftscope.kind": message.kind,
        }
        payload, noun, name = message.payload(), "alarm", ALARM_EVENT
        if message.kind == "incident":
            noun, name = "incident", f"{INCIDENT_EVENT}.{payload['event']}"
            resource["driftscope.severity"] = payload["severity"]
        elif message.kind == "labels":
            resource["driftscope.incident"] = payload.get("incident_id") or "none"
        event = Event(event=name, resource=Resource(resource), payload=payload)
        try:
            run_coro_as_sync(asyncio.wait_for(_post(event), _TIMEOUT))
        except Exception as error:
            cause = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else type(error).__name__
            raise DeliveryError(f"Prefect's server did not take the {noun}'s event ({cause}).") from None


async def _post(event: Event) -> None:
    with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}):
        async with get_client() as client:
            event.related = await related_resources_from_run_context(client)
            answer = await client.request("POST", "/events", json=[event.model_dump(mode="json")])
    if answer.request.method != "POST":  # Redirected, as to a login page, without the event.
        raise httpx.HTTPStatusError("redirected", request=answer.request, response=answer.history[0])
