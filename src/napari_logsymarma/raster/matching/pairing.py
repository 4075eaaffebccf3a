"""Pairing one input's bands with another's: by name, then by polarisation, and by position only as a last resort."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from ... import monitor
from ...errors import InputError, MismatchWarning
from .identity import BandIdentity


def _exact_name(band: BandIdentity) -> Hashable:
    return (band.name, band.polarisation) if band.words else None


def _name_on_any_date(band: BandIdentity) -> Hashable:
    return (band.words, band.polarisation) if band.words else None


def _polarisation(band: BandIdentity) -> Hashable:
    return band.polarisation if band.is_backscatter else None


# What two bands must share to be paired, the strictest first. A key of None pairs nothing.
_KEYS: tuple[Callable[[BandIdentity], Hashable], ...] = (_exact_name, _name_on_any_date, _polarisation)


class Pairing(NamedTuple):
    """The offered band that goes with each wanted one."""

    wanted: Sequence[BandIdentity]
    offered: Sequence[BandIdentity]
    indices: list[int]  # into `offered`, for each wanted band
    by_position: list[int]  # the wanted bands whose names settled nothing

    @property
    def pairs(self) -> list[tuple[BandIdentity, BandIdentity]]:
        return [(band, self.offered[index]) for band, index in zip(self.wanted, self.indices, strict=True)]

    @property
    def mixes_polarisations(self) -> bool:
        return any(a.polarisation and b.polarisation and a.polarisation != b.polarisation for a, b in self.pairs)

    @property
    def is_doubtful(self) -> bool:
        """Whether a position stood in for names that might have said otherwise."""
        guessed = [band for index in self.by_position for band in self.pairs[index]]
        return self.mixes_polarisations or (len(self.wanted) > 1 and any(band.is_named for band in guessed))

    def __str__(self) -> str:
        return ", ".join(f"{_shown(a)} with {_shown(b)}" for a, b in self.pairs)

    def doubt(self, what: str) -> MismatchWarning | None:
        """Return the warning, if one is due. `what` names both sides, as in "the image and the reference"."""
        if not self.is_doubtful:
            return None
        effect = "Different polarisations show the same ground differently. " if self.mixes_polarisations else ""
        return MismatchWarning(
            f"The bands of {what} were paired by position: {self}. {effect}Give both the same bands and names."
        )

    def announced(self, what: str) -> list[int]:
        """Warn if the pairing is doubtful, and return the indices."""
        warning = self.doubt(what)
        if warning is not None:
            monitor.warn(warning)
        return self.indices


def _shown(band: BandIdentity) -> str:
    return f"band {band}" if str(band).isdecimal() else str(band)


def listed(bands: Sequence[BandIdentity]) -> str:
    """Return the bands' names for a message or, if none has one, their number."""
    if any(band.is_named for band in bands):
        return ", ".join(map(str, bands))
    return "1 band" if len(bands) == 1 else f"{len(bands)} bands"


def paired_by_name(wanted: Sequence[BandIdentity], offered: Sequence[BandIdentity]) -> dict[int, int]:
    """Return the index of the offered band for each wanted one that has exactly one namesake."""
    found: dict[int, int] = {}
    for key in _KEYS:
        left = [index for index in range(len(wanted)) if index not in found]
        free = [index for index in range(len(offered)) if index not in found.values()]
        for index in left:
            own = key(wanted[index])
            namesakes = [other for other in free if key(offered[other]) == own]
            is_alone = sum(key(wanted[other]) == own for other in left) == 1
            if own and is_alone and len(namesakes) == 1:
                found[index] = namesakes[0]
    return found


def pair_bands(wanted: Sequence[BandIdentity], offered: Sequence[BandIdentity], sides: tuple[str, str]) -> Pairing:
    """Find an offered band for each wanted one. `sides` name their owners, for the message if that cannot be done."""
    names = [band.name for band in wanted]
    offered_names = [band.name for band in offered]
    found = paired_by_name(wanted, offered)
    if not found and len(set(names)) == len(names) and sorted(names) == sorted(offered_names):  # such as numbers
        return Pairing(wanted, offered, [offered_names.index(name) for name in names], [])
    left = [index for index in range(len(wanted)) if index not in found]
    free = [index for index in range(len(offered)) if index not in found.values()]
    if len(free) > len(left):
        free = [index for index in free if offered[index].is_backscatter]
    if left and len(left) != len(free):
        first, second = sides
        if first.startswith("the "):  # A file's name keeps its case.
            first = first.capitalize()
        raise InputError(f"{first} has {listed(wanted)}, and {second} has {listed(offered)}. Give both the same bands.")
    found |= zip(left, free, strict=False)
    return Pairing(wanted, offered, [found[index] for index in range(len(wanted))], left)
