"""Fitting textures to the ground, in a worker. What comes of it goes into the library."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import monitor
from ...errors import InputError
from ...raster.outlines import Outlined
from ...raster.region import Region
from ..layers.planes import Plane, channels_of
from ..results.textures.library import Library, NamedTexture, TextureKey, TextureOptions
from ..results.textures.offered import Offered
from ..results.textures.requests import PaintedScene
from ..results.textures.sources import Channels, FittedBand, estimates_of, for_textures
from ..session.inputs import bands_with
from ..session.scenes import plane_at
from ..session.session import Session
from ..workspace.work import Ref, is_same_roi


class TextureJob(NamedTuple):
    """All that a worker needs to fit one texture."""

    key: TextureKey
    name: str
    channels: Channels
    outlines: Outlined
    robust: bool = False
    options: TextureOptions = TextureOptions()
    source: FittedBand | None = None  # the fit in Fit ROI whose model the bands take

    @classmethod
    def of_fit(cls, session: Session, fit: FittedBand, planes: Sequence[Plane], name: str) -> "TextureJob":
        """Return the job that gives all those bands the ROI, the model and the choice about outliers of a fit."""
        request = fit.band.request
        channels = Channels.of(session, planes)
        return cls(fit.key, name, channels, request.outlines, request.options.robust, fit.options(planes), fit)

    @classmethod
    def again(cls, session: Session, named: NamedTexture) -> "TextureJob":
        """Return the job that fits the texture's ground once more."""
        planes = () if named.ground is None else named.ground.planes(session)
        if named.ground is None or not planes:
            raise InputError(f"“{named.name}” cannot be fitted again, because its image is not open.")
        ground = named.ground
        return cls(named.key, named.name, Channels.of(session, planes), ground.outlines, ground.robust, ground.options)

    def with_choice(self, is_automatic: bool) -> "TextureJob":
        """Return this job with a model chosen automatically for each band, or not."""
        return self._replace(options=replace(self.options, is_automatic=is_automatic))

    def run(self) -> NamedTexture:
        fit = None if self.source is None else self.source.fit
        named = self.channels.fitted(self.key, self.name, self.outlines, self.robust, self.options, fit)
        return named if self.source is None else replace(named, estimates=estimates_of([self.source]))

    def has_made(self, named: NamedTexture | None) -> bool:
        """Return whether that texture was fitted to this job's pixels, units and ROI."""
        if named is None or named.ground is None:
            return False
        ground, bands = named.ground, self.channels.bands
        has_same_pixels = ground.bands == self.channels.refs and ground.versions == tuple(x.version for x in bands)
        has_same_units = named.texture.models[0].units == bands[0].units
        return has_same_pixels and has_same_units and is_same_roi(ground.outlines, self.outlines)


def fit_all(jobs: Sequence[TextureJob]) -> list[NamedTexture]:
    """Run the jobs in turn, each with an equal share of the progress."""
    textures = []
    for index, job in enumerate(jobs):
        with monitor.stage(index / len(jobs), (index + 1) / len(jobs), f"Fitting {job.name}"):
            try:
                textures.append(job.run())
            except InputError as error:
                message = f"{job.name}: {error}" if job.key.origin == "class" else str(error)
                raise InputError(message) from None
    return textures


def job_for_roi(session: Session, offered: Offered, key: TextureKey, name: str) -> TextureJob:
    """Return the job for all channels of the ROI. It has the model of a fit of that ROI, or else Fit ROI's options."""
    planes = channels_of(session.viewer, session.plane())
    outlines = session.take_outlines(planes[0])
    for fit in reversed(offered.fits.values()):
        request = fit.band.request
        has_same_units = request.band.units == session.layer_units.of(fit.plane.layer)
        is_current = request.options == session.work.options and has_same_units
        if fit.plane in planes and is_current and is_same_roi(request.outlines, outlines):
            return TextureJob.of_fit(session, fit, planes, name)._replace(key=key)
    options = TextureOptions(for_textures(session.work.options), session.work.search.zeros)
    return TextureJob(key, name, Channels.of(session, planes), outlines, False, options)


def jobs_for_fits(session: Session, offered: Offered, textures: Sequence[NamedTexture]) -> list[TextureJob]:
    """Return a job for each texture of a fit in Fit ROI that does not yet have all the bands of its scene."""
    jobs = []
    for named in textures:
        fit = offered.fits.get(named.key.name) if isinstance(named.key.name, Ref) else None
        if fit is not None:
            job = TextureJob.of_fit(session, fit, bands_with(session, fit.plane), named.name)
            if not job.has_made(named):
                jobs.append(job)
    return jobs


def jobs_for_classes(session: Session, scene: PaintedScene) -> list[TextureJob]:
    """Return a job for each class that takes the image under it, unless the library has that texture already."""
    wanted = [(value, key) for value, key in scene.classes if key is not None and key.origin == "class"]
    if not wanted:
        return []
    planes = channels_of(session.viewer, session.plane())
    labels = scene.labels.values
    if planes[0].pixels.shape != labels.shape and scene.labels.layer is None:
        raise InputError(f"The labels are not the size of “{planes[0].name}”, so it cannot be fitted under them.")
    channels = Channels.of(session, planes, plane_at(session.viewer, scene.labels.layer))
    library = Library.of(session)
    jobs = []
    for value, key in wanted:
        earlier = library.get(key)
        robust = earlier is not None and earlier.ground is not None and earlier.ground.robust
        region = Region(0, 0, np.equal(labels, value)).trimmed()
        job = TextureJob(key, f"Class {value}", channels, region, robust)
        if not job.has_made(earlier):
            jobs.append(job)
    return jobs


def jobs_for_new_units(session: Session, textures: Sequence[NamedTexture]) -> list[TextureJob]:
    """Return a job for each of the user's own textures whose image has had its units corrected."""
    jobs = []
    for named in textures:
        if named.key.origin == "own" and named.ground is not None and named.has_other_units(session):
            jobs.append(TextureJob.again(session, named))
    return jobs
