"""Where a texture comes from: a preset, a fit in Fit ROI, or all the channels of an ROI."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .... import monitor
from ....errors import OutlierWarning
from ....model.inference.diagnostics import diagnose
from ....model.inference.results import Fit, outliers_of
from ....raster.outlines import Outlined, rasterise
from ....textures.fitting import Recipe, fit_channels
from ....textures.presets import PRESETS
from ....textures.texture import Texture
from ...layers.planes import Plane
from ...session.inputs import BandPixels
from ...session.scenes import id_of, ref_of
from ...session.session import Session
from ...workspace.work import WITH_SEARCH, ModelOptions, Ref
from ..fits import BandModel
from .library import NamedTexture, TextureGround, TextureKey, TextureOptions, numbered

PER_CHANNEL = TextureKey("fits", "")


def new_key() -> TextureKey:
    return TextureKey("own", secrets.token_hex(4))


def channel_names(planes: Sequence[Plane]) -> tuple[str, ...]:
    return numbered([plane.band_name or plane.layer.name for plane in planes])


def presets() -> list[NamedTexture]:
    return [NamedTexture(TextureKey("preset", name), f"Preset: {name}", texture) for name, texture in PRESETS.items()]


def for_textures(options: ModelOptions) -> ModelOptions:
    """Keep those of Fit ROI's options that apply to a texture. It has an offset only if that is asked for."""
    offset = 0.0 if options.offset == WITH_SEARCH else options.offset
    return replace(options, offset=offset, covariates=(), trend=False, loaded=None, loaded_from="", roi_only=False)


def _recipe(options: TextureOptions, lead_fit: Fit | None) -> Recipe:
    """Return the options as `fit_channels` takes them."""
    if options.is_automatic:
        return Recipe()
    model = options.model
    order = None if model.law is None else model.order
    settings = {name: getattr(model, name) for name in ("link", "edge", "covariance", "criterion")}
    return Recipe(order, model.law, model.offset_keyword, lead=options.lead, lead_fit=lead_fit, **settings)


class FittedBand(NamedTuple):
    """A fit in Fit ROI, as the source of a channel."""

    plane: Plane
    band: BandModel
    fit: Fit

    @property
    def key(self) -> TextureKey:
        return TextureKey("fit", ref_of(self.plane))

    @property
    def name(self) -> str:
        return f"Fit: {self.plane.name}"

    def options(self, planes: Sequence[Plane]) -> TextureOptions:
        """Return the options that give those bands the family, the order and the offset of this fit."""
        model, request = self.fit.model, self.band.request
        pinned = replace(
            for_textures(request.options),
            family=model.family.name,
            zeta=tuple(model.family.zeta),
            extents=(model.order.ar_extent, model.order.ma_extent),
            neighbours=model.neighbours,
            offset=model.offset,
        )
        return TextureOptions(pinned, request.zeros, list(planes).index(self.plane))


def estimates_of(bands: Sequence[FittedBand]) -> tuple[float, ...]:
    """Return the estimates of all the fits in one row, by which to tell when a fit has changed."""
    return tuple(value for each in bands for value in each.fit.params.values())


def of_fits(key: TextureKey, name: str, bands: Sequence[FittedBand]) -> NamedTexture:
    """Make a texture with one channel for each fit. Its ground is the ROI of the first."""
    planes = [each.plane for each in bands]
    first = bands[0]
    warnings = [str(each) for each in first.fit.warnings if isinstance(each, OutlierWarning)]
    ground = TextureGround(
        bands=tuple(map(ref_of, planes)),
        versions=tuple(each.band.request.band.version for each in bands),
        outlines=first.band.request.outlines,
        robust=first.band.request.options.robust,
        outliers=outliers_of(first.fit),
        outlier_warning=next(iter(warnings), ""),
        options=first.options(planes),
        grades=tuple(each.band.fitted.checks.grade for each in bands if each.band.fitted is not None),
    )
    texture = Texture([each.fit for each in bands], names=channel_names(planes))
    return NamedTexture(key, name, texture, ground, estimates=estimates_of(bands))


@dataclass(frozen=True)
class Channels:
    """Bands for a worker to fit together."""

    refs: tuple[Ref, ...]
    names: tuple[str, ...]
    bands: tuple[BandPixels, ...]

    @classmethod
    def of(cls, session: Session, planes: Sequence[Plane], grid: Plane | None = None) -> "Channels":
        bands = tuple(BandPixels.of(session, plane, grid) for plane in planes)
        return cls(tuple(map(ref_of, planes)), channel_names(planes), bands)

    def is_from(self, layer: Any) -> bool:
        return any(ref.layer == id_of(layer) for ref in self.refs)

    def fitted(
        self,
        key: TextureKey,
        name: str,
        outlines: Outlined,
        robust: bool,
        options: TextureOptions,
        lead_fit: Fit | None,
    ) -> NamedTexture:
        """Fit a texture to the ROI in all the bands. `lead_fit` is used only if it is in the first band's units."""
        units = self.bands[0].units
        if lead_fit is not None and lead_fit.model.units != units:
            lead_fit = None
        recipe = _recipe(options, lead_fit)
        images = {label: band.in_units(units) for label, band in zip(self.names, self.bands, strict=True)}
        with monitor.collect_warnings() as warnings:
            roi = rasterise(outlines, self.bands[0].pixels.shape)
            texture, outliers, fits = fit_channels(images, roi, recipe, units, options.zeros, robust)
        about_outliers = next((str(each) for each in warnings if isinstance(each, OutlierWarning)), "")
        notes = tuple(dict.fromkeys(str(each) for each in warnings if not isinstance(each, OutlierWarning)))
        versions = tuple(band.version for band in self.bands)
        grades = tuple(diagnose(each).grade for each in fits)
        ground = TextureGround(self.refs, versions, outlines, robust, outliers, about_outliers, options, grades)
        return NamedTexture(key, name, texture, ground, notes)
