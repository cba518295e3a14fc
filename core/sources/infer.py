"""What each column is, decided from the reference's rows alone; and reading training data that is given apart."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from glob import has_magic

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, SettingsError
from ..settings import Settings
from ..wording import listed, shown
from .buffers import Cells, string, strings
from .calendar import NOTE, Calendar
from .categories import MOST_SPELLINGS, choose_spellings
from .conform import DECLARED, is_vector, join_tables
from .names import match_names, no_such_column
from .pieces import QUOTED
from .profile import (
    Profile,
    clocks_are_durations,
    has_long_codes,
    holds_versions,
    is_named_as_code,
    numeric_hint,
    reason_to_leave_out,
)
from .schema import OUTPUTS, ROLES, ROW, TIME, Column, Kind, Role, Schema
from .source import HEAD_ROWS, Readable, first_labels, open_source
from .text import MISSING, NO_TEXT, as_text

MOST_CLASSES = 20
"""A label of whole numbers with more values is a regression target, unless they are balanced classes from 0 or 1."""
_KINDS: tuple[Kind, ...] = ("text", "image", "categorical", "numeric")
"""The kinds that an option of the same name gives to columns."""


def infer_schema(
    reference: pa.Table, settings: Settings, stream: pa.Table | None = None, separate: bool = False
) -> Schema:
    """Give each column a kind and a role. The time columns and the ignored ones are dropped.

    Training data, which is `separate`, may lack the columns with a role. `stream`, the stream's first rows, then
    vouches for their names, and tells classes from a regression target.
    """
    names = [name for name in reference.column_names if name not in (ROW, TIME)]
    required = (settings.by, settings.label, settings.prediction)
    names = [name for name in names if name in required or not _is_absent(reference[name])]
    named = _named_columns(names, settings, None if stream is None else stream.column_names)
    roles = {name: role for option, role in ROLES.items() for name in named[option]}
    kinds: dict[str, Kind] = {name: kind for kind in _KINDS for name in named[kind]}
    dropped = {*named["ignore"], *named["time"]} - set(roles) - set(kinds)
    kept = [name for name in dict.fromkeys([*names, *roles]) if name not in dropped]
    cells = {name: reference[name] if name in names else NO_TEXT for name in kept}
    profiles = {name: _profile(name, cells[name], settings, kinds.get(name)) for name in kept}
    declared = {field.name for field in reference.schema if _is_declared(field)}
    quoted = {field.name for field in reference.schema if field.metadata == QUOTED}
    chooser = _ColumnChooser(settings, profiles, kinds, declared, quoted, stream, separate)
    columns = {name: chooser.feature(name) for name in kept if name not in roles}
    has_outputs = any(role in OUTPUTS and not profiles[name].is_empty for name, role in roles.items())
    columns |= _as_context(columns, chooser, reference, has_outputs)
    columns |= chooser.with_roles(roles)
    if not has_outputs and not any(column.role == "feature" for column in columns.values()):
        raise _nothing_to_monitor(list(columns.values()))
    zone = reference[TIME].type.tz if TIME in reference.column_names else settings.timezone
    timed = bool(settings.time) or TIME in reference.column_names
    return Schema(columns=tuple(columns[name] for name in kept), timed=timed, timezone=zone if timed else None)


def _nothing_to_monitor(columns: Sequence[Column]) -> InputError:
    reasons = [f" {shown(column.name)} holds {column.note}." for column in columns if column.role == "left_out"]
    if empty := [column.name for column in columns if column.role in OUTPUTS]:
        remedy = f" It has no values of {listed(empty)}. Choose a reference that your model has scored."
    else:
        remedy = " Add your model's inputs, or name its outputs with --prediction or --probabilities."
    return InputError(f"The reference has no column to monitor.{''.join(reasons[:5])}{remedy}")


@dataclass(frozen=True)
class _ColumnChooser:
    """Decides on columns, from their profiles and from what the user and the file said about them."""

    settings: Settings
    profiles: dict[str, Profile]
    kinds: dict[str, Kind]
    declared: set[str]
    """The columns that their file declares to be categorical."""
    quoted: set[str]
    """Those that it stores as text, though it could have stored numbers."""
    stream: pa.Table | None
    separate: bool

    def feature(self, name: str) -> Column:
        profile, kind = self.profiles[name], self.kinds.get(name)
        if kind == "numeric":
            return self._numeric(name, "feature", profile)
        if kind == "categorical":
            return self._categorical(name, "feature", profile)
        if kind is not None:
            return Column(name=name, kind=kind)
        if is_vector(profile.cells.type) or profile.is_vectors:
            return Column(name=name, kind="embedding")
        if profile.is_empty:
            return Column(name=name, kind="categorical", note="empty in the reference, so any value counts as new")
        if profile.is_boolean:
            return Column(name=name, kind="boolean")
        if name in self.declared and profile.is_numeric and not profile.is_durations:
            return self._categorical(name, "feature", profile)
        if profile.is_numeric and holds_versions(name, profile, name in self.quoted):
            return self._categorical(name, "feature", profile, "versions; --numeric reads them as amounts")
        if reason := reason_to_leave_out(name, profile, self.separate):
            kind = "numeric" if profile.is_amounts and profile.fits_float else "categorical"
            unit = "s" if profile.is_durations else None
            return Column(name=name, kind=kind, role="left_out", note=reason, unit=unit)
        if not profile.is_numeric:
            return self._categorical(name, "feature", profile)
        if profile.has_leading_zeros or is_named_as_code(name, profile) or has_long_codes(name, profile):
            return self._categorical(name, "feature", profile, "numbers read as codes; --numeric reads them as amounts")
        unit = f"numbers in {profile.unit}" if profile.unit and not profile.is_durations else None
        return self._numeric(name, "feature", profile, numeric_hint(profile) or unit)

    def with_roles(self, roles: dict[str, Role]) -> dict[str, Column]:
        columns = {}
        for name, role in roles.items():
            if role in ("probability", "weight"):
                columns[name] = self._numeric(name, role, self.profiles[name])
            elif role in ("id", "segment"):
                columns[name] = Column(name=name, kind="categorical", role=role)
        targets: dict[Role, str] = {role: name for name, role in roles.items() if role in ("label", "prediction")}
        return columns | (self._targets(targets) if targets else {})

    def _targets(self, targets: dict[Role, str]) -> dict[str, Column]:
        """The label and the prediction: both regression targets, or both classes with the same spellings."""
        profiles = [self.profiles[name] for name in targets.values()]
        own = next((profile for profile in profiles if not profile.is_empty), None)
        leader = own or self._from_elsewhere(list(targets.values()))
        kind = next((self.kinds[name] for name in targets.values() if name in self.kinds), None)
        is_declared = bool(self.declared & set(targets.values()))
        if kind == "numeric" or (kind is None and not is_declared and _is_regression(leader)):
            note = "a regression target; --categorical reads it as classes" if leader.is_whole and not kind else None
            shared = leader if leader.is_durations else None
            return {n: self._numeric(n, role, shared or self.profiles[n], note) for role, n in targets.items()}
        if len(profiles) == 2 and kind is None and profiles[1].is_numeric and _is_regression(profiles[1]):
            raise InputError(
                f"--prediction {targets['prediction']} holds scores, but --label {targets['label']} holds classes. "
                f"Give it as --probabilities or, for a regression, add --numeric {targets['label']}."
            )
        spellings = self._categorical("", "label", own).spellings if own else ()
        return {
            name: Column(name=name, kind="categorical", role=role, spellings=spellings)
            for role, name in targets.items()
        }

    def _from_elsewhere(self, names: list[str]) -> Profile:
        """The first labels or predictions of the stream, or else of the labels file."""
        if self.stream is not None:
            for name in (name for name in names if name in self.stream.column_names):
                if not (profile := Profile(self.stream[name], self.settings.missing)).is_empty:
                    return profile
        return Profile(first_labels(self.settings), self.settings.missing)

    def _numeric(self, name: str, role: Role, profile: Profile, note: str | None = None) -> Column:
        if not len(profile.numbers) and profile.sample and not profile.is_numeric and not profile.is_empty:
            raise InputError(
                f"Column {shown(name)} should hold numbers, but has only values such as {shown(profile.sample[0])}. "
                "Check --numeric, --probabilities and --weight."
            )
        if profile.is_durations:
            short = next((cell for cell in profile.sample if re.fullmatch(r"\d+:\d\d", cell)), None)
            reading = f", with {short} as minutes and seconds" if short else ""
            note = "; ".join(filter(None, (f"durations, in seconds{reading}", note)))
        return Column(name=name, kind="numeric", role=role, note=note, unit=profile.unit)

    def _categorical(self, name: str, role: Role, profile: Profile, note: str | None = None) -> Column:
        text = as_text(profile.cells)
        none_is_missing = pc.is_in(text, strings(["None"])).true_count > 0 and self._writes_none()
        spellings = choose_spellings(text, self.settings.missing, none_is_missing)
        if kept := [spelling for spelling in spellings if spelling in MISSING]:
            note = f"{kept[0]!r} is read as a category; --missing {kept[0]} reads it as missing"
        elif profile.distinct > MOST_SPELLINGS:
            note = note or f"{profile.distinct:,} categories"
        elif 2 * sum(bool(re.match(r"[-+$€£]?\d", spelling)) for spelling in spellings) > len(spellings) > 20:
            note = note or (None if profile.is_numeric else "numbers mixed with text; --numeric keeps the numbers")
        return Column(name=name, kind="categorical", role=role, note=note, spellings=spellings)

    def _writes_none(self) -> bool:
        """Whether None stands among numbers, which shows that the writer means a missing value by it."""
        numeric = (profile for profile in self.profiles.values() if not profile.is_native and profile.is_numeric)
        return any(pc.any(pc.equal(as_text(profile.cells), string("None"))).as_py() for profile in numeric)


def _as_context(
    columns: dict[str, Column], chooser: _ColumnChooser, reference: pa.Table, has_outputs: bool
) -> dict[str, Column]:
    """The features that only tell the time, unless the user gave them a kind, or there is nothing else to monitor."""
    times = reference[TIME] if TIME in reference.column_names else None
    calendar = Calendar(len(reference), times, chooser.settings.missing)
    features = [column for column in columns.values() if column.role == "feature"]
    found = {
        column.name: column.model_copy(update={"context": True, "note": NOTE})
        for column in features
        if column.name not in chooser.kinds and column.kind != "embedding"
        if calendar.is_told_by(column.name, chooser.profiles[column.name])
    }
    return found if has_outputs or len(found) < len(features) else {}


def _profile(name: str, cells: Cells, settings: Settings, kind: Kind | None) -> Profile:
    profile = Profile(cells, settings.missing)
    if profile.is_clocks and (kind == "numeric" or clocks_are_durations(name, profile)):
        return Profile(cells, settings.missing, clocks=True)
    return profile


def _is_regression(profile: Profile) -> bool:
    if not profile.is_amounts:
        return False
    values, counts = profile.values, profile.counts
    if not profile.is_whole:
        return len(values) > 2
    numbered = values[0] in (0, 1) and values[-1] - values[0] < 1.05 * len(values)
    if len(values) <= MOST_CLASSES:
        return 2 * len(values) > counts.sum() and len(values) > 5 and not numbered
    return not (numbered and counts.mean() >= 5 and counts.std() < 0.5 * counts.mean())


def _is_absent(cells: Cells) -> bool:
    """Whether a provisional column belongs only to rows after the reference."""
    return (cells.type == pa.string() or is_vector(cells.type)) and cells.null_count == len(cells) > 0


def _is_declared(field: pa.Field) -> bool:
    return pa.types.is_dictionary(field.type) or DECLARED in (field.metadata or {})


def open_reference(settings: Settings, given: object = None) -> Readable:
    """A given table or path, or else the file that `--reference` names."""
    return open_source(settings.reference if given is None else given, settings, reference=True)


def read_reference(training: Readable, settings: Settings, stream: Readable | None = None) -> tuple[Schema, pa.Table]:
    """The schema that the training data fixes for the stream, and its rows under that schema."""
    pieces = list(training.batches())
    if not sum(map(len, pieces)):
        raise InputError("The reference has no rows. Check that it is the right file.")
    head = None if stream is None else next(stream.batches(), pa.table({})).slice(0, HEAD_ROWS)
    schema = infer_schema(join_tables(pieces), settings, head, separate=True)
    if head is not None and TIME in head.column_names:
        schema = schema.model_copy(update={"timezone": head[TIME].type.tz})
    return schema, pa.concat_tables(training.batches(schema))


def _named_columns(names: Sequence[str], settings: Settings, in_stream: Sequence[str] | None) -> dict[str, list[str]]:
    """By option, the columns that it names. These may include some that only the stream has.

    `in_stream` holds the stream's columns, where the reference is training data and the stream is at hand.
    """
    optional = {"time", *(("label",) if settings.labels else ())}
    if in_stream is not None:
        names = [*names, *in_stream]
    elif settings.reference is None or _is_path(settings.reference):
        optional |= {"prediction", "probabilities", "weight", "id", "by", "ignore"}
        optional |= {"label"} if settings.prediction or settings.probabilities else set()
    named = {option: _resolve(option, names, settings, option in optional) for option in (*ROLES, "time", "ignore")}
    names = [*names, *(name for found in named.values() for name in found)]
    named |= {option: _resolve(option, names, settings, False) for option in _KINDS}
    for group in ((*ROLES, "ignore"), (*_KINDS, "ignore"), (*ROLES, "text", "image")):
        _check_apart({option: named[option] for option in group})
    return named


def _is_path(reference: str) -> bool:
    return has_magic(reference) or (not reference.isdigit() and os.path.exists(reference))  # noqa: PTH110 - never raises


def _resolve(option: str, names: Sequence[str], settings: Settings, optional: bool) -> list[str]:
    value = getattr(settings, option)
    wanted = [value] if isinstance(value, str) else list(value or ())
    found = match_names(wanted, names)
    for name in wanted:
        if name not in found and not optional:
            raise no_such_column(name, f"--{option}", names, "The reference")
    return [found.get(name, name) for name in wanted]


def _check_apart(named: dict[str, list[str]]) -> None:
    first: dict[str, str] = {}
    for option, names in named.items():
        for name in names:
            other = first.setdefault(name, option)
            if other != option:
                raise SettingsError(f"Both --{other} and --{option} name the column {name!r}. Keep one of the two.")
