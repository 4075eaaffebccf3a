"""From the work on a scene, which only names layers, to requests that hold their pixels."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ...classes.classification import MAX_BANDS
from ...errors import InputError
from ...raster.outlines import Outlined
from ...raster.tiling import Box
from ..layers import maps
from ..layers.metres import pixel_size_of
from ..layers.planes import Plane, planes_of
from ..layers.roi import outlines_on
from ..workspace.fitting import FitRequest, Input
from ..workspace.results import Inputs
from ..workspace.searching import Placing, Search
from ..workspace.work import ModelOptions, Ref, Work
from .scenes import Scene, ref_of, resolve
from .session import Session

_MOST_IN_VIEW = 1536  # pixels along a side, of the part of a huge scene that is worked out first
_CLASSES_IN_VIEW = 768  # the same for a class map, which has to follow each stroke: about a canvas at full zoom


def input_of(session: Session, plane: Plane, on: Plane, units: str | None = None) -> Input:
    """`plane` has to lie on the grid of the plane `on`."""
    pixels = plane.pixels if plane == on else plane.aligned_pixels(on)
    version = session.scenes.version(plane.layer)
    return Input(pixels, version, units or session.units_of(plane.layer), plane.name, plane.band_name)


def fit_request(session: Session, plane: Plane, outlines: Outlined, options: ModelOptions, zeros: str) -> FitRequest:
    layers = [resolve(session.viewer, ref) for ref, _ in options.covariates]
    if not all(isinstance(layer, Plane) for layer in layers):
        raise InputError("A covariate has no layer. Choose one under Models, or remove it.")
    covariates = tuple(input_of(session, layer, plane, "intensity") for layer in layers)
    return FitRequest(input_of(session, plane, plane), outlines, options, zeros, covariates)


def _bands_to_search(session: Session, scene: Scene, work: Work, lead: Plane, earlier: Plane | None) -> list[Plane]:
    options = work.options if work.asked is None else work.asked.options
    if chosen := [x for ref in work.search.bands if isinstance(x := resolve(session.viewer, ref), Plane)]:
        return chosen
    if options.loaded is not None or earlier in scene.bands:  # a model describes one band; slices may be dates
        return [lead]
    covariates = {ref for ref, _ in options.covariates}
    return [band for band in scene.bands if band == lead or ref_of(band) not in covariates]


def _pairs(session: Session, bands: list[Plane], lead: Plane, earlier: Plane) -> dict[Plane, Plane]:
    """Each band with its earlier date, by name or else by order. Failing both, the one pair that was chosen."""
    others = session.scenes.of(session.viewer, earlier).bands
    by_name = {other.band_name: other for other in others}
    if len(bands) > 1 and len(by_name) == len(others) and all(band.band_name in by_name for band in bands):
        return {band: by_name[band.band_name] for band in bands}
    if len(bands) == len(others) > 1:
        return dict(zip(bands, others, strict=True))
    band = bands[0] if len(bands) == 1 else next((x for x in bands if x.band_name == earlier.band_name), lead)
    return {band: earlier}


def _area(session: Session, work: Work, lead: Plane) -> tuple[Any, str]:
    area = resolve(session.viewer, work.search.area)
    if isinstance(area, Plane):
        return input_of(session, area, lead, "intensity"), area.name
    if area is None:
        name = work.classes.names.get(work.searched_class or 0, "ground like the ROI")
        return None, name if work.has_own_area else ""
    if area.nshapes == 0:
        raise InputError(f"“{area.name}” has no shape to search in. Draw one, or search everywhere.")
    return outlines_on(lead, area, list(range(area.nshapes))), area.name


def search_of(session: Session, scene: Scene, work: Work, lead: Plane) -> Search:
    options, earlier = work.search, resolve(session.viewer, work.search.earlier)
    search = Search(options.method, options.window, options.zeros, (input_of(session, lead, lead),))
    try:
        if options.kind.compares_dates and not isinstance(earlier, Plane):
            raise InputError("A change needs two dates. Open the earlier image, and choose it under “Before”.")
        bands = _bands_to_search(session, scene, work, lead, earlier)
        pairs = _pairs(session, bands, lead, earlier) if isinstance(earlier, Plane) else {}
        references = tuple(
            input_of(session, before, lead, session.units_of_reference(before.layer, band.layer))
            for band, before in pairs.items()
        )
        inputs = tuple(input_of(session, band, lead) for band in pairs or bands)
        area, name = _area(session, work, lead)
    except InputError as error:
        return replace(search, problem=str(error))
    return replace(search, bands=inputs, references=references, area=area, area_name=name)


def bands_to_classify(session: Session, scene: Scene, chosen: tuple[Ref, ...]) -> tuple[Plane, ...]:
    """Slices without names may be dates, but those tell classes apart as bands do."""
    if planes := tuple(x for ref in chosen if isinstance(x := resolve(session.viewer, ref), Plane)):
        return planes
    slices = tuple(islice(planes_of(session.viewer, scene.bands[0].layer), MAX_BANDS + 1))
    return slices if len(scene.bands) == 1 and len(slices) <= MAX_BANDS else scene.bands


def _classified(session: Session, scene: Scene, work: Work) -> tuple[Input, ...] | str:
    try:
        planes = bands_to_classify(session, scene, work.classes.bands) if work.classes.kinds else ()
        return tuple(input_of(session, plane, scene.bands[0]) for plane in planes)
    except InputError as error:
        return str(error)


def view_of(viewer: Any, plane: Plane, most: int) -> Box:
    """The part of the plane around the middle of the screen, at most that many pixels along a side."""
    centre = np.linalg.solve(plane.to_world_matrix(), [*viewer.scene.camera.center[-2:], 1])[:2]
    shape = np.array(plane.pixels.shape)
    side = np.minimum(shape, most)
    (top, left), (height, width) = np.clip(centre - side / 2, 0, shape - side).astype(int).tolist(), side.tolist()
    return np.s_[top : top + height, left : left + width]


def placing_of(plane: Plane) -> Placing:
    size, has_map = pixel_size_of(plane), tuple(plane.axes) == tuple(maps.map_axes(plane.layer))
    steps = None if size is None else tuple(map(tuple, size.tolist()))
    return Placing(maps.map_of(plane.layer) if has_map else None, steps)


def inputs_of(session: Session, scene: Scene, viewed: Plane, wants_maps: bool) -> Inputs:
    work, fits = session.work, dict[Ref, FitRequest | str]()
    lead = resolve(session.viewer, work.asked and work.asked.band)
    lead = lead if lead in scene.bands else scene.bands[0]
    if work.asked is not None:
        work = replace(work, asked=(asked := replace(work.asked, band=ref_of(lead))))
        for plane in (lead, viewed):
            try:
                request = fit_request(session, plane, asked.outlines, asked.options, work.search.zeros)
                fits[ref_of(plane)] = replace(request, row=dict(asked.rows).get(ref_of(plane), 0))
            except InputError as error:
                fits[ref_of(plane)] = str(error)
    view, class_view = (view_of(session.viewer, viewed, most) for most in (_MOST_IN_VIEW, _CLASSES_IN_VIEW))
    search, classified = search_of(session, scene, work, lead), _classified(session, scene, work)
    return Inputs(work, ref_of(viewed), fits, search, placing_of(lead), view, classified, class_view, wants_maps)
