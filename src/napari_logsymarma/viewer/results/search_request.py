"""From the options of a search, which only name layers, to the pixels that are searched."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...anomalies.review import stroked
from ...anomalies.search_area import CoarseMask
from ...errors import InputError
from ...raster.large.runs import Runs
from ...raster.outlines import Outline
from ..layers.planes import Plane
from ..layers.roi import outlines_on
from ..session.inputs import BandPixels, SceneInView
from ..session.scenes import plane_at, ref_of, shapes_at
from ..session.session import Session

LONGEST_IN_VIEW = 1536  # pixels along a side, of the part of a huge scene that is computed first


class OwnArea(NamedTuple):
    """The ground like the ROI or of a class, with what was painted and erased."""

    computed: CoarseMask
    strokes: Runs

    @property
    def mask(self) -> CoarseMask:
        return replace(self.computed, cells=stroked(self.computed.cells, self.strokes))


Area = BandPixels | tuple[Outline, ...] | OwnArea


@dataclass(frozen=True)
class SearchRequest:
    """What shapes the anomaly score, apart from the ROI."""

    method: str
    window: int
    zeros: str
    bands: tuple[BandPixels, ...]
    references: tuple[BandPixels, ...] = ()
    area: Area | None = None
    area_name: str = field(default="", compare=False)
    problem: str = ""  # why it cannot be done

    @classmethod
    def of(cls, view: SceneInView, lead: Plane) -> "SearchRequest":
        """Resolve the options. The scene's own search area is a result, so it is added later."""
        session, options = view.session, view.work.search
        request = cls(options.method, options.own_window, options.zeros, (BandPixels.of(session, lead),))
        try:
            bands, references = _dates(view, lead)
            area, area_name = _area(view, lead)
        except InputError as error:
            return replace(request, problem=str(error))
        return replace(request, bands=bands, references=references, area=area, area_name=area_name)


def _dates(view: SceneInView, lead: Plane) -> tuple[tuple[BandPixels, ...], tuple[BandPixels, ...]]:
    """Return the bands to search, and the same bands on the earlier date if there is one."""
    session, options = view.session, view.work.search
    earlier = plane_at(session.viewer, options.earlier)
    if earlier is None and options.kind.compares_dates:
        raise InputError("A change needs two dates. Open the earlier image, and choose it beside “Find”.")
    bands = _bands_to_search(view, lead, earlier)
    references = []
    if earlier is not None:
        pairs = _pairs(session, bands, lead, earlier)
        bands = list(pairs)
        for band, before in pairs.items():
            units = session.units_of_reference(before.layer, band.layer)
            references.append(BandPixels.of(session, before, lead, units))
    return tuple(BandPixels.of(session, band, lead) for band in bands), tuple(references)


def _bands_to_search(view: SceneInView, lead: Plane, earlier: Plane | None) -> list[Plane]:
    work = view.work
    chosen = view.planes_at(work.search.bands)
    if chosen:
        return chosen
    options = work.options if work.last_fit is None else work.last_fit.options
    if options.loaded is not None or earlier in view.scene.bands:  # a model describes one band; slices may be dates
        return [lead]
    covariates = {ref for ref, _ in options.covariates}
    return [band for band in view.scene.bands if band == lead or ref_of(band) not in covariates]


def _pairs(session: Session, bands: list[Plane], lead: Plane, earlier: Plane) -> dict[Plane, Plane]:
    """Pair each band with its earlier date, by name or else by order. Failing both, keep the pair that was chosen."""
    if len(bands) == 1:
        return {bands[0]: earlier}
    others = session.scenes.of(session.viewer, earlier).bands
    by_name = {other.band_name: other for other in others}
    if len(by_name) == len(others) and all(band.band_name in by_name for band in bands):
        return {band: by_name[band.band_name] for band in bands}
    if len(bands) == len(others):
        return dict(zip(bands, others, strict=True))
    namesake = next((band for band in bands if band.band_name == earlier.band_name), lead)
    return {namesake: earlier}


def _area(view: SceneInView, lead: Plane) -> tuple[Area | None, str]:
    """Return the area that a layer gives, and the name of the area."""
    viewer, work = view.session.viewer, view.work
    if work.searched_class is not None:
        return None, work.classes.names[work.searched_class]
    if work.has_own_area:
        return None, "ground like the ROI"
    raster, shapes = plane_at(viewer, work.search.area), shapes_at(viewer, work.search.area)
    if raster is not None:
        return BandPixels.of(view.session, raster, lead, "intensity"), raster.name
    if shapes is None:
        return None, ""
    if shapes.nshapes == 0:
        raise InputError(f"“{shapes.name}” has no shape to search in. Draw one, or search everywhere.")
    return outlines_on(lead, shapes, list(range(shapes.nshapes))), shapes.name


def earlier_date_of(session: Session, plane: Plane) -> Plane | None:
    """Return the band's own earlier date, or else the one that was chosen. None if there is none of its size."""
    chosen = plane_at(session.viewer, session.work.search.earlier)
    if chosen is None or chosen.pixels.shape != plane.pixels.shape:
        return None
    others = session.scenes.of(session.viewer, chosen).bands
    if plane in others:
        return chosen
    return next((other for other in others if other.band_name == plane.band_name), chosen)
