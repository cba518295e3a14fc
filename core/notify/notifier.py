"""Sending each channel the alarms and the news of incidents that it has not had.

What is owed is worked out from the store and the ledger, and not from a run's results. So a message that a crash or a
failed delivery held back goes out with the next run, whether or not that run finds anything new.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from ..errors import StoreError
from ..markers import holds_store
from ..sources.schema import ROW
from ..store.incident import Incident
from ..store.loose import read_pending
from ..store.reader import Store
from ..store.segments import list_segments
from ..wording import utc_time
from .bulletin import compose_bulletins
from .ledger import LOCAL_FILE, Ledger, open_ledger
from .message import LONGEST_WAIT, Alarm, Channel, DeliveryError, Sendable, compose, read_alarms
from .news import (
    Hearing,
    News,
    covering_incident,
    follow_recomputed,
    incident_news,
    newest_mark,
    read_pages,
    silence_news,
)
from .staleness import Pulse, last_arrival


@dataclass(frozen=True)
class _Stream:
    """A store or a segment, read once for all channels."""

    segment: str | None
    store: Store
    pulse: Pulse
    silences: list[Alarm]

    @cached_property
    def alarms(self) -> list[Alarm]:
        return read_alarms(self.store.summaries(), self.segment)

    @cached_property
    def pages(self) -> Mapping[str, Incident]:
        return read_pages(self.store)

    def explained(self, alarm: Alarm) -> Alarm:
        """A label alarm names the incident that tells of the same drop, so that a receiver of both can drop one."""
        if alarm.kind != "labels":
            return alarm
        incident = covering_incident(self.pages.values(), self.store.summary(alarm.details["window"]))
        text = alarm.text + (f" It belongs to the incident {incident.id}." if incident else "")
        return replace(alarm, text=text, details={**alarm.details, "incident_id": incident and incident.id})

    def news(self, hearing: Hearing, with_silences: bool) -> Iterator[News]:
        follow_recomputed(self.store, self.pages, hearing)
        yield from incident_news(self.store, self.pages, hearing, self.segment)
        if with_silences:
            yield from silence_news(self.silences, repr(self.pulse.since), hearing, self.segment)


@dataclass(frozen=True)
class Notifier:
    store: Path
    channels: Sequence[Channel]
    stale_after: float | None = None
    """Seconds without new rows that are an alarm. By default, this is learned from the stream's own pauses."""

    @contextmanager
    def watching(self, warn: Callable[[str], None] = lambda failure: None) -> Iterator[None]:
        """Put around a run. A run that fails is still followed by what is owed: its source may have stopped."""
        self._add_channels_before_run()
        try:
            yield
        except Exception:
            with suppress(StoreError):
                self._announce_or_warn(warn)
            raise
        self._announce_or_warn(warn)

    def _announce_or_warn(self, warn: Callable[[str], None]) -> None:
        for failure in self.announce():
            warn(failure)

    def _add_channels_before_run(self) -> None:
        """This is done first, so that a new channel hears of all that the run adds to an existing store."""
        with suppress(StoreError):  # The run mends the store, or says what is wrong with it.
            if (self.channels or (self.store / LOCAL_FILE).exists()) and self._streams():
                with open_ledger(self.store) as ledger:
                    self._add_channels(ledger)

    def announce(self, now: float | None = None) -> list[str]:
        """Send what is owed, and return a sentence for each channel that failed."""
        if not (self.channels and (streams := self._streams())):
            return []
        clock = time.time if now is None else lambda: now
        with open_ledger(self.store) as ledger:
            self._add_channels(ledger)
            begun = clock() if ledger.pulses else min(clock(), last_arrival(self.store, streams.values()))
            read = [self._read(ledger, Store(path), segment, begun, clock()) for segment, path in streams.items()]
            ledger.save(self.store)
            failures = [self._deliver(ledger, channel, read, clock) for channel in self.channels]
        return [failure for failure in failures if failure]

    def _streams(self) -> dict[str | None, Path]:
        return {None: self.store} if holds_store(self.store) else dict(list_segments(self.store).items())

    def _add_channels(self, ledger: Ledger) -> None:
        """To a new channel, what has closed is history and is not sent; so are all alarms but the newest window's."""
        streams = self._streams()
        if new := [one.key for one in self.channels if "alarms" in one.topics and one.key not in ledger.told]:
            history = []
            for segment, path in streams.items():
                stream = Store(path)
                history += [alarm.id for alarm in read_alarms(stream.summaries(range(stream.last_scored())), segment)]
            ledger.told |= {key: list(history) for key in new}
        for channel in self.channels:
            if "incidents" in channel.topics:
                hearings = ledger.incidents.setdefault(channel.key, {})
                for segment, path in streams.items():
                    if (segment or "") not in hearings:
                        hearings[segment or ""] = Hearing(newest_mark(Store(path)))
        ledger.save(self.store)

    def _read(self, ledger: Ledger, stream: Store, segment: str | None, begun: float, now: float) -> _Stream:
        mark = arrival_mark(stream)
        pulse = ledger.pulses.get(segment or "", Pulse(mark, begun)).observe(mark, now)
        ledger.pulses[segment or ""] = pulse
        alarm = pulse.alarm(now, self.stale_after, segment)
        return _Stream(segment, stream, pulse, [alarm] if alarm else [])

    def _deliver(
        self, ledger: Ledger, channel: Channel, streams: list[_Stream], clock: Callable[[], float]
    ) -> str | None:
        noun = "alarm" if "alarms" in channel.topics else "message"
        try:
            for message in self._owed(ledger, channel, streams):
                if 0 < (until := ledger.held.get(channel.key, 0)) - clock() <= LONGEST_WAIT:
                    return f"The webhook has asked for a pause. The first run after {utc_time(until)} sends the {noun}."
                channel.send(message)
                ledger.held.pop(channel.key, None)
        except DeliveryError as error:
            if not error.wait:
                return f"{error} The next run sends the {noun} again."
            ledger.held[channel.key] = until = clock() + error.wait
            return f"{error} As it asks, the first run after {utc_time(until)} sends the {noun} again."
        finally:
            ledger.save(self.store)
        return None

    def _owed(self, ledger: Ledger, channel: Channel, streams: list[_Stream]) -> Iterator[Sendable]:
        """The messages to send. Each goes into the ledger when the next is asked for, so only if it was taken."""
        if "alarms" in channel.topics:
            yield from self._owed_alarms(ledger, channel, streams)
        if "incidents" in channel.topics:
            yield from self._owed_bulletins(ledger, channel, streams)

    def _owed_alarms(self, ledger: Ledger, channel: Channel, streams: list[_Stream]) -> Iterator[Sendable]:
        told = set(ledger.told[channel.key])
        owed = [one.explained(alarm) for one in streams for alarm in one.alarms if alarm.id not in told]
        owed += [alarm for one in streams for alarm in one.silences if alarm.id not in told]
        for message in compose(self.store.resolve().name, owed, ledger.identity):
            yield message
            ledger.told[channel.key] += [alarm.id for alarm in message.alarms]
            ledger.save(self.store)

    def _owed_bulletins(self, ledger: Ledger, channel: Channel, streams: list[_Stream]) -> Iterator[Sendable]:
        assert ledger.identity is not None
        hearings, owed = ledger.incidents[channel.key], []
        for stream in streams:
            hearing = hearings[stream.segment or ""]
            for news in list(stream.news(hearing, with_silences="alarms" not in channel.topics)):
                # A pager wakes nobody for what is over, and must resolve even what was muted.
                if news.event == "passed" if channel.is_pager else news.hushed:
                    hearing.told[news.name] = news.told
                else:
                    owed.append(news)
        for bulletin in compose_bulletins(self.store.resolve().name, owed, ledger.identity, not channel.is_pager):
            yield bulletin
            for news in bulletin.news:
                hearings[news.segment or ""].told[news.name] = news.told
            ledger.save(self.store)
        for stream in streams:
            hearings[stream.segment or ""].mark = newest_mark(stream.store)


def arrival_mark(stream: Store) -> str:
    """How far the stream has got: its newest window, and the rows that wait for the next."""
    waiting = len(read_pending(stream.path, [ROW]) or ())
    scored = sum(stream.measure("rows"))
    return f"{scored}+{waiting}"
