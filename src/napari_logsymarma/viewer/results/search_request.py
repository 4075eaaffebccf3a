"""From the options of a search, which only name layers, to the pixels that are searched."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...anomalies.review import stroked
from ...anomalies.search_area import CoarseMask
from ...errors import InputError
from ...raster.large.runs import Runs
from ...raster.matching.pairing import Pairing, pair_bands, paired_by_name
from ...raster.outlines import Outline
from ..layers.planes import Plane
from ..layers.roi import outlines_on
from ..session.dates import can_be_compared, earlier_dates
from ..session.inputs import BandPixels, SceneInView
from ..session.scenes import plane_at, ref_of, shapes_at
from ..session.session import Session
from ..workspace.work import ALL_EARLIER

LONGEST_IN_VIEW = 1536  # pixels along a side, of the part of a huge scene that is computed first

_SIDES = ("the image", "the earlier date")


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
    """All that the anomaly score depends on apart from the ROI, with the layers resolved to pixels."""

    method: str
    window: int
    zeros: str
    bands: tuple[BandPixels, ...]
    references: tuple[BandPixels, ...] = ()
    area: Area | None = None
    area_name: str = field(default="", compare=False)
    problem: str = ""  # why it cannot be done
    doubt: str = ""  # about how the bands were paired

    @classmethod
    def of(cls, view: SceneInView, lead: Plane) -> "SearchRequest":
        """Resolve the scene's search options to pixels. Its own search area is a result, so that is added later."""
        session, options = view.session, view.work.search
        request = cls(options.method, options.own_window, options.zeros, (BandPixels.of(session, lead),))
        try:
            dates = _dates(view, lead)
            area, area_name = _area(view, lead)
        except InputError as error:
            return replace(request, problem=str(error))
        return replace(
            request, bands=dates.bands, references=dates.references, doubt=dates.doubt, area=area, area_name=area_name
        )


class _Dates(NamedTuple):
    bands: tuple[BandPixels, ...]
    references: tuple[BandPixels, ...] = ()  # the same bands, earlier
    doubt: str = ""


def _as_reference(session: Session, before: Plane, band: Plane, lead: Plane) -> BandPixels:
    """Return a band's earlier date on the lead band's grid."""
    return BandPixels.of(session, before, lead, session.layer_units.of_reference(before.layer, band.layer))


def _median_before(view: SceneInView, band: Plane, lead: Plane) -> BandPixels:
    """Return the median of the band's earlier dates, on the lead band's grid."""
    earlier = earlier_dates(view.session.viewer, band)
    if not earlier:
        raise InputError(f"No open image is dated before “{band.name}”. Go to a later date, or choose one to compare.")
    dates = [_as_reference(view.session, before, band, lead) for before in earlier]
    return dates[0] if len(dates) == 1 else BandPixels.median_of(dates, view.work.search.zeros)


def _dates(view: SceneInView, lead: Plane) -> _Dates:
    """Return the bands to search, and the same bands on the earlier date if there is one."""
    session, options = view.session, view.work.search
    earlier = plane_at(session.viewer, options.earlier)
    bands = _bands_to_search(view, lead, earlier)
    references = []
    doubt = None
    if options.earlier == ALL_EARLIER:
        references = [_median_before(view, band, lead) for band in bands]
    elif earlier is not None:
        pairs, doubt = _pairs(session, bands, lead, earlier)
        bands = list(pairs)
        references = [_as_reference(session, before, band, lead) for band, before in pairs.items()]
    elif options.kind.compares_dates:
        raise InputError("A change needs two dates. Open the earlier image, and choose it beside “Find”.")
    searched = tuple(BandPixels.of(session, band, lead) for band in bands)
    return _Dates(searched, tuple(references), str(doubt or ""))


def _bands_to_search(view: SceneInView, lead: Plane, earlier: Plane | None) -> list[Plane]:
    """Return the bands that were chosen, or else those of the scene that are not covariates.

    By default the lead band is searched alone if the model was loaded, or if the earlier date is one of the bands.
    """
    work = view.work
    chosen = view.planes_at(work.search.bands)
    if chosen:
        return chosen
    options = work.options if work.last_fit is None else work.last_fit.options
    if options.loaded is not None or earlier in view.scene.bands:  # a model describes one band; slices may be dates
        return [lead]
    covariates = {ref for ref, _ in options.covariates}
    return [band for band in view.scene.bands if band == lead or ref_of(band) not in covariates]


def _pairing(bands: Sequence[Plane], others: Sequence[Plane]) -> Pairing:
    return pair_bands([band.identity for band in bands], [other.identity for other in others], _SIDES)


def _pairs(
    session: Session, bands: list[Plane], lead: Plane, earlier: Plane
) -> tuple[dict[Plane, Plane], Warning | None]:
    """Pair each band with its earlier date. Where that cannot be done for all, keep the one that was chosen."""
    others = [earlier] if len(bands) == 1 else session.scenes.of(session.viewer, earlier).bands
    try:
        pairing = _pairing(bands, others)
    except InputError:
        namesake = paired_by_name([earlier.identity], [band.identity for band in bands])
        bands = [bands[namesake[0]] if namesake else lead]
        others = [earlier]
        pairing = _pairing(bands, others)
    pairs = {band: others[index] for band, index in zip(bands, pairing.indices, strict=True)}
    return pairs, pairing.doubt(" and ".join(_SIDES))


def _area(view: SceneInView, lead: Plane) -> tuple[Area | None, str]:
    """Return the area that a layer gives, and the name of the area."""
    viewer, work = view.session.viewer, view.work
    if work.searched_class is not None:
        return None, work.classes.names[work.searched_class]
    if work.has_own_area:
        return None, "ground like the ROI"
    raster = plane_at(viewer, work.search.area)
    shapes = shapes_at(viewer, work.search.area)
    if raster is not None:
        return BandPixels.of(view.session, raster, lead, "intensity"), raster.name
    if shapes is None:
        return None, ""
    if shapes.nshapes == 0:
        raise InputError(f"“{shapes.name}” has no shape to search in. Draw one, or search everywhere.")
    return outlines_on(lead, shapes, list(range(shapes.nshapes))), shapes.name


def earlier_date_of(session: Session, plane: Plane) -> Plane | None:
    """Return the band's own earlier date, or else the one that was chosen. Of all earlier dates, it is the last."""
    viewer, wanted = session.viewer, session.work.search.earlier
    if wanted == ALL_EARLIER:
        return next(reversed(earlier_dates(viewer, plane)), None)
    chosen = plane_at(viewer, wanted)
    if chosen is None or not can_be_compared(plane, chosen):
        return None
    others = session.scenes.of(viewer, chosen).bands
    if plane in others:
        return chosen
    namesake = paired_by_name([plane.identity], [other.identity for other in others])
    if namesake:
        return others[namesake[0]]
    return next((other for other in others if other.band_name == plane.band_name), chosen)
