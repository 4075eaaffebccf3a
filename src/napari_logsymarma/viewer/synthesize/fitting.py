"""Fitting textures to the ground, in a worker. What comes of it goes into the library."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import monitor
from ...errors import InputError
from ...raster.outlines import Outlined
from ...raster.region import Region
from ..layers.planes import channels_of
from ..results.textures.library import Library, NamedTexture, TextureKey
from ..results.textures.requests import PaintedScene
from ..results.textures.sources import Channels
from ..session.scenes import plane_at
from ..session.session import Session
from ..workspace.work import is_same_roi


class TextureJob(NamedTuple):
    key: TextureKey
    name: str
    channels: Channels
    outlines: Outlined
    robust: bool = False

    @classmethod
    def again(cls, session: Session, named: NamedTexture, robust: bool) -> "TextureJob":
        """Return the job that fits the texture's ground once more."""
        planes = () if named.ground is None else named.ground.planes(session)
        if named.ground is None or not planes:
            raise InputError(f"“{named.name}” cannot be fitted again, because its image is not open.")
        return cls(named.key, named.name, Channels.of(session, planes), named.ground.outlines, robust)

    def has_made(self, named: NamedTexture | None) -> bool:
        if named is None or named.ground is None:
            return False
        ground, bands = named.ground, self.channels.bands
        has_same_pixels = ground.bands == self.channels.refs and ground.versions == tuple(x.version for x in bands)
        has_same_units = named.texture.models[0].units == bands[0].units
        return has_same_pixels and has_same_units and is_same_roi(ground.outlines, self.outlines)


def fit_all(jobs: Sequence[TextureJob]) -> list[NamedTexture]:
    textures = []
    for index, job in enumerate(jobs):
        with monitor.stage(index / len(jobs), (index + 1) / len(jobs), f"Fitting {job.name}"):
            try:
                textures.append(job.channels.fitted(job.key, job.name, job.outlines, job.robust))
            except InputError as error:
                raise InputError(f"{job.name}: {error}" if job.key.origin == "class" else str(error)) from None
    return textures


def jobs_for_classes(session: Session, scene: PaintedScene) -> list[TextureJob]:
    """Return a job for each class that takes the image under it, unless the library has that texture already."""
    wanted = [(value, key) for value, key in scene.classes if key is not None and key.origin == "class"]
    if not wanted:
        return []
    planes, labels = channels_of(session.viewer, session.plane()), scene.labels.values
    if planes[0].pixels.shape != labels.shape and scene.labels.layer is None:
        raise InputError(f"The labels are not the size of “{planes[0].name}”, so it cannot be fitted under them.")
    channels = Channels.of(session, planes, plane_at(session.viewer, scene.labels.layer))
    library, jobs = Library.of(session), []
    for value, key in wanted:
        earlier = library.get(key)
        robust = earlier is not None and earlier.ground is not None and earlier.ground.robust
        job = TextureJob(key, f"Class {value}", channels, Region(0, 0, np.equal(labels, value)).trimmed(), robust)
        if not job.has_made(earlier):
            jobs.append(job)
    return jobs


def jobs_for_new_units(session: Session, textures: Sequence[NamedTexture]) -> list[TextureJob]:
    """Return a job for each of the user's own textures whose image has had its units corrected."""
    jobs = []
    for named in textures:
        if named.key.origin == "own" and named.ground is not None and named.has_other_units(session):
            jobs.append(TextureJob.again(session, named, named.ground.robust))
    return jobs
