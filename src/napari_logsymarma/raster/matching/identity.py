"""What a band is: its polarisation, its date and its role, read from its name, its tags or its file's name."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_TIME = r"(?:[t ](?P<hour>\d\d):?(?P<minute>\d\d):?(?P<second>\d\d)z?)?"
_DATES = (
    re.compile(rf"(?<!\d){_YEAR}(?P<dash>[-_.]?)(?P<month>\d\d)(?P=dash)(?P<day>\d\d){_TIME}(?!\d)"),
    re.compile(rf"(?<!\d)(?P<day>\d\d)(?P<month>{'|'.join(_MONTHS)}){_YEAR}(?!\d)"),  # SNAP's
)
# NISAR doubles the letters of an intensity, as in HVHV.
_POLARISATION = re.compile(r"(?:(?<![a-z])|(?<=sigma)|(?<=gamma))([hvrl][hv])\1?(?![a-z])")
_PLACE_IN_STACK = re.compile(r"(?<![a-z])(mst|slv\d*)(?![a-z])")  # SNAP's marks of co-registered dates
_NUMBER_ONLY = re.compile(r"((band|slice|channel)[ _]?)?\d*")
_NOT_BACKSCATTER = re.compile(
    r"(?<![a-z])(real|imag|phase|alpha|mask|angle|elevation|height|dem|latitude|longitude|layover|shadow)(?![a-z])|"
    r"inciden|numberoflooks|(?<![a-z])(inc|ls)_map"
)


def is_backscatter(band_name: str) -> bool:
    """Return False for what products store beside it, such as an incidence angle or an off-diagonal term."""
    return not _NOT_BACKSCATTER.search(band_name.lower())


def date_in(text: str) -> datetime | None:
    """Return the first date in the text. In a product's name that is the acquisition, and the next the processing."""
    for pattern in _DATES:
        for found in pattern.finditer(text.lower()):
            parts = found.groupdict()
            month = _MONTHS.index(parts["month"]) + 1 if parts["month"] in _MONTHS else int(parts["month"])
            hour, minute, second = (int(parts.get(name) or 0) for name in ("hour", "minute", "second"))
            with suppress(ValueError):  # digits that only look like a date
                return datetime(int(parts["year"]), month, int(parts["day"]), hour, minute, second)
    return None


def _polarisation_in(text: str) -> str | None:
    """Return the polarisation that the text names, or None. A ratio or a sum has all of its bands', as in "VV/VH"."""
    distinct = dict.fromkeys(_POLARISATION.findall(text.lower()))
    return "/".join(distinct).upper() or None


def without_date(name: str) -> str:
    """Return what is left of a band's name on every date, such as "Sigma0_VV"."""
    for pattern in (*_DATES, _PLACE_IN_STACK):
        name = re.sub(pattern.pattern, "", name, flags=re.IGNORECASE)
    return re.sub(r"([-_ .])[-_ .]+", r"\1", name).strip("-_ .")


class BandIdentity(NamedTuple):
    name: str
    polarisation: str | None = None
    date: datetime | None = None
    is_backscatter: bool = True

    @classmethod
    @lru_cache(maxsize=4096)
    def of(cls, name: str, *hints: str) -> "BandIdentity":
        """Read a band's identity from its name.

        What the name leaves unsaid is taken from the first hint that says it, such as a tag or the file's name.
        """
        hinted = (each for each in map(_polarisation_in, hints) if each and "/" not in each)
        date = next(filter(None, map(date_in, (name, *hints))), None)
        polarisation = _polarisation_in(name) or next(hinted, None)
        return cls(name, polarisation, date, is_backscatter(name))

    @property
    def words(self) -> str:
        """The name without its date, its case and its punctuation. It is empty if the name is only a number."""
        rest = without_date(self.name).casefold()
        if _NUMBER_ONLY.fullmatch(rest):
            return ""
        return " ".join(re.findall(r"[^\W_]+|[+/*]", rest))

    @property
    def is_named(self) -> bool:
        return bool(self.words or self.polarisation)

    @property
    def channel(self) -> str:
        """The name that the band has on any date. It is empty if nothing says."""
        if self.words:
            return without_date(self.name)
        return self.polarisation or ""

    def __str__(self) -> str:
        return self.name if self.words or self.polarisation is None else self.polarisation


def identities(names: Iterable[str]) -> list[BandIdentity]:
    return [BandIdentity.of(name) for name in names]
