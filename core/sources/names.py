"""Column names, which may differ in case and spacing between files and settings."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from ..errors import InputError, did_you_mean
from ..wording import listed
from .schema import ROW, TIME

ROW_NAME = "row_name"
"""The name given to an unnamed first column, as R and pandas write one."""

_INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff]")


def tidy_names(raw: Iterable[str]) -> list[str]:
    """Names without padding, none empty and no two alike."""
    return list(_tidied(tuple(raw)))


@lru_cache(maxsize=8)
def _tidied(raw: tuple[str, ...]) -> list[str]:
    cleaned = [" ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", name)).split()) for name in raw]
    written, names = set(cleaned), dict.fromkeys((ROW, TIME))
    for position, given in enumerate(cleaned):
        name = stem = given or (f"column_{position + 1}" if position or not any(cleaned) else ROW_NAME)
        copy = 1
        while name in names or (name != given and name in written):
            copy += 1
            name = f"{stem}_{copy}"
        names[name] = None
    return list(names)[2:]


def match_names(wanted: Iterable[str], present: Sequence[str]) -> dict[str, str]:
    """For each wanted name that is present, its spelling there. Exact matches are served first."""
    wanted, exact = list(wanted), set(present)
    found = {name: name for name in wanted if name in exact}
    if len(found) < len(wanted):
        free = {_key(name): name for name in reversed(present) if name not in found}
        found |= {name: free.pop(_key(name)) for name in wanted if name not in found and _key(name) in free}
    return found


def no_such_column(name: str, option: str, present: Sequence[str], where: str) -> InputError:
    names = [other for other in present if other not in (ROW, TIME)]
    hint = did_you_mean(name, names) or f" Its columns are {listed(names, 20)}."
    if names and names[0] == "column_1":
        hint = f" It has no header, so its columns are named column_1 to {names[-1]}."
    return InputError(f"{where} has no column {name!r}, which {option} names.{hint}")


def _key(name: str) -> str:
    return re.sub(r"[\s_]+|(?<=\w)[-.](?=[^\W\d])", "", unicodedata.normalize("NFKC", name).casefold())
