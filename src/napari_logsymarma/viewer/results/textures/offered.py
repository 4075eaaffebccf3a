"""The textures that can be chosen: the library's, the fits of Fit ROI, and the presets."""

from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from ....errors import InputError
from ...session.scenes import ref_of
from ...workspace.work import Ref
from ..analysis import fitted_bands
from ..updater import Updater
from . import sources
from .library import Library, NamedTexture, TextureKey
from .requests import Synthesis
from .sources import PER_CHANNEL, FittedBand

_PER_CHANNEL_NAME = "One fit per channel"


class Offered:
    """The textures that can be chosen at this moment.

    A fit or a preset enters the library when it is first used, and is then saved and undone with it.
    """

    def __init__(self, updater: Updater) -> None:
        self._session = updater.session
        self.library = Library.of(self._session)
        self.request = Synthesis.of(self._session)
        bands = fitted_bands(updater).items()
        self.fits = {ref_of(plane): FittedBand(plane, band, band.fit) for plane, band in bands if band.fit is not None}

    @property
    def chosen(self) -> TextureKey:
        """The key of the chosen texture. Until one is chosen, that is the newest fit, or else the first preset."""
        if self.request.source in self.names():
            assert self.request.source is not None
            return self.request.source
        if self.fits:
            return list(self.fits.values())[-1].key
        return sources.presets()[0].key

    def names(self) -> dict[TextureKey, str]:
        """Return the names by key, with the user's own first and those of closed images last."""
        kept = [each for each in self.library.textures if each.key.origin not in ("preset", "class")]
        closed = [each for each in kept if each.ground is not None and not each.ground.planes(self._session)]
        names = {each.key: each.name for each in kept}
        for fit in self.fits.values():
            names.setdefault(fit.key, fit.name)
        if len(self.fits) > 1:
            names.setdefault(PER_CHANNEL, _PER_CHANNEL_NAME)
        for preset in sources.presets():
            names[preset.key] = (self.library.get(preset.key) or preset).name
        for each in closed:
            names[each.key] = f"{names.pop(each.key)} (closed)"
        return names

    def has_newer_fit(self, key: TextureKey) -> bool:
        """Return whether the library's texture was taken from fits that have changed since."""
        kept = self.library.get(key)
        fits = self._fits_of(key)
        if kept is None or not fits:
            return False
        estimates = sources.estimates_of(fits)
        return len(estimates) != len(kept.estimates) or not np.allclose(estimates, kept.estimates, rtol=1e-4, atol=1e-6)

    def kept(self, key: TextureKey) -> NamedTexture:
        """Return the library's texture, or else the one that would enter it."""
        return self.library.get(key) or self.newest(key)

    def newest(self, key: TextureKey) -> NamedTexture:
        """Return the texture from its fits as they are now. Edited estimates belonged to the earlier ones, and go."""
        kept = self.library.get(key)
        if kept is not None and not self.has_newer_fit(key):
            return kept
        if key.origin == "preset":
            return next(each for each in sources.presets() if each.key == key)
        fits = self._fits_of(key)
        if not fits:
            raise InputError("The fit that this texture came from is gone. Choose another texture.")
        texture = sources.of_fits(key, self.names()[key], fits)
        return replace(texture, look=None if kept is None else kept.look)

    def with_channel_fits(self, refs: list[Ref]) -> NamedTexture:
        """Return a texture whose channels are the fits of those bands."""
        if not set(refs) <= self.fits.keys():
            raise InputError("Choose a fit for every channel.")
        return sources.of_fits(PER_CHANNEL, self.names()[PER_CHANNEL], [self.fits[ref] for ref in refs])

    def _fits_of(self, key: TextureKey) -> list[FittedBand]:
        """Return the fits that the texture is taken from, or none if one is missing."""
        kept = self.library.get(key)
        if isinstance(key.name, Ref):
            refs = [key.name]
        elif key != PER_CHANNEL:
            refs = []
        elif kept is not None and kept.ground is not None:
            refs = list(kept.ground.bands)
        else:
            refs = list(islice(cycle(self.fits), self.request.channels))
        return [self.fits[ref] for ref in refs] if set(refs) <= self.fits.keys() else []
