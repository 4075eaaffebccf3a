"""A scene's results. Each knows what it was made from, so it is current, out of date or gone.

`steps` lists the results that the work calls for, each with its request. A step is due when no result was made from
that request. A step that was cancelled or failed is passed over, and the later ones go on from the result it had.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from ... import monitor
from ...anomalies.methods import METHODS
from ...anomalies.results import LazyDetection
from ...errors import InputError, LogsymarmaWarning
from ...raster import tiling
from ...raster.tiling import Box
from . import classifying, fitting, searching
from .classifying import Picture, Report, Training
from .fitting import BandModel, FitRequest, Input, Maps
from .searching import Found, OwnArea, Placing, Search
from .work import Ref, Work

_OF_CLASSES = ("ground", "classifier", "classes in view", "classes", "class report")
_QUICK_TO_MAP = 1_200_000  # pixels; of a larger scene, the classes in view are mapped first


class Step(NamedTuple):
    slot: Hashable
    request: Any
    label: str
    run: Callable[[], Any]


class Made(NamedTuple):
    request: Any
    value: Any
    warnings: tuple[LogsymarmaWarning, ...] = ()


class Halt(NamedTuple):
    request: Any
    reason: str  # empty if it was cancelled


@dataclass(frozen=True)
class Inputs:
    """A scene's work, with the pixels that it refers to."""

    work: Work
    viewed: Ref
    fits: dict[Ref, FitRequest | str]  # of the band that was fitted and the one in view, or why there can be none
    search: Search
    placing: Placing
    view: Box  # the part on the screen, or the middle of that
    classified: tuple[Input, ...] | str  # the bands of the class map, or why they cannot be used
    class_view: Box
    wants_maps: bool  # whether the median or the residual is on the screen


def _refuse(reason: str) -> None:
    raise InputError(reason)


def _is_huge(band: BandModel) -> bool:
    height, width = band.extent.inside.shape
    return height * width > tiling.LARGE and tiling.is_lazy(band.request.band.pixels)


def _ground_of(lead: BandModel, method: str) -> tuple[Any, ...]:
    """What a search takes from a fit. Another model of the same ROI need not repeat it."""
    request, options = lead.request, lead.request.options
    return (
        (request.outlines, options.roi_only, options.loaded, lead if options.robust else None),
        (request.layers, options.covariates, options.trend, METHODS[method].arguments_from(lead.model)),
    )


@dataclass(eq=False)
class Results:
    made: dict[Hashable, Made] = field(default_factory=dict)
    halted: dict[Hashable, Halt] = field(default_factory=dict)

    def value(self, slot: Hashable) -> Any:
        return self.made[slot].value if slot in self.made else None

    def keep(self, slot: Hashable, made: Made) -> None:
        self.made.pop(slot, None)  # so that the newest is last
        self.made[slot] = made

    def fits(self) -> dict[Ref, BandModel]:
        return {slot[1]: x.value for slot, x in self.made.items() if isinstance(slot, tuple) and slot[0] == "fit"}

    def halt(self, inputs: Inputs) -> None:
        """Cancel every step that is due. A review is quick, and decisions must not wait."""
        while (step := self.next_step(inputs)) is not None:
            self.halted[step.slot] = Halt(step.request, "")
        self.halted.pop("review", None)

    def copy(self) -> "Results":
        return Results(dict(self.made), dict(self.halted))

    def maps(self, band: Ref) -> Maps | None:
        """The whole ones if they are of the band's present model, or else those of the part that was in view."""
        model = self.value(("fit", band))
        made = (self.made.get((name, band)) for name in ("maps", "maps in view"))
        return next((each.value for each in made if each is not None and each.request is model), None)

    @property
    def class_picture(self) -> Picture | None:
        """Of the present classifier, or else of the last one until that is ready."""
        pictures = [self.value(slot) for slot in ("classes", "classes in view") if slot in self.made]
        newest = [made.value for slot, made in self.made.items() if slot in ("classes", "classes in view")][-1:]
        return next((each for each in pictures if each.found is self.value("classifier")), next(iter(newest), None))

    @property
    def class_report(self) -> Report | None:
        made = self.made.get("class report")
        return made.value if made is not None and made.request[0] is self.value("classifier") else None

    @property
    def class_warnings(self) -> list[LogsymarmaWarning]:
        return [each for slot in _OF_CLASSES if slot in self.made for each in self.made[slot].warnings]

    def halts(self, of_classes: bool = False) -> list[Halt]:
        return [halt for slot, halt in self.halted.items() if (slot in _OF_CLASSES) == of_classes]

    def next_step(self, inputs: Inputs) -> Step | None:
        """It also drops the results and the halts that the work no longer calls for."""
        if inputs.work.asked is None:
            self.made = {slot: made for slot, made in self.made.items() if slot in ("area", *_OF_CLASSES)}
        halted = {}
        for step in self._steps(inputs):
            made, halt = self.made.get(step.slot), self.halted.get(step.slot)
            if made is not None and made.request == step.request:
                self.made[step.slot] = made._replace(request=step.request)  # which may carry newer names
            elif halt is not None and halt.request == step.request:
                halted[step.slot] = halt
            else:
                return step
        self.halted = halted
        return None

    def completed(self, inputs: Inputs) -> "Results":
        """With every step done, in this thread."""
        out = self.copy()
        while (step := out.next_step(inputs)) is not None:
            with monitor.stage(0.0, 1.0, step.label), monitor.collect_warnings() as warnings:
                out.made[step.slot] = Made(step.request, step.run(), tuple(warnings))
        return out

    def _steps(self, inputs: Inputs) -> Iterator[Step]:
        """In the order in which they run. A step is listed only once those before it are done."""
        work = inputs.work
        yield from self._class_steps(inputs)
        yield from self._area_steps(inputs)
        if work.asked is None:
            return
        yield from self._band_steps(inputs, work.asked.band)
        if (lead := self.value(("fit", work.asked.band))) is not None:
            yield from self._search_steps(inputs, lead)
        if inputs.viewed != work.asked.band:
            yield from self._band_steps(inputs, inputs.viewed)
        yield from self._maps_in_view(inputs)
        if inputs.wants_maps and (band := self.value(("fit", inputs.viewed))) is not None:
            yield self._whole_maps(inputs.viewed, band)

    def _maps_in_view(self, inputs: Inputs) -> Iterator[Step]:
        """The whole maps of a huge scene take two passes over it, so they wait until they are looked at."""
        if (band := self.value(("fit", inputs.viewed))) is not None and _is_huge(band):
            yield Step(
                ("maps in view", inputs.viewed), band, "Mapping", partial(fitting.maps_within, band, inputs.view)
            )

    def _drop(self, *slots: str) -> None:
        for slot in slots:
            self.made.pop(slot, None)

    def _area_steps(self, inputs: Inputs) -> Iterator[Step]:
        work, picture = inputs.work, self.value("classes")
        asked: tuple[Any, ...]
        if work.searched_class is None and work.like is not None:
            asked = (inputs.search.bands, work.like, inputs.search.zeros)
            yield Step("area", asked, "Finding ground like the ROI", partial(searching.area_like, *asked))
        elif picture is not None and work.searched_class in picture.found.classifier.names:
            asked = (picture.found, work.searched_class)
            yield Step("area", asked, "Outlining the class", partial(classifying.area_of, picture.found, asked[1] or 0))
        else:
            self._drop("area")

    def _class_steps(self, inputs: Inputs) -> Iterator[Step]:
        """A map goes when its classes can no longer be trained, since it would pass for theirs."""
        classes, bands, zeros = inputs.work.classes, inputs.classified, inputs.work.search.zeros
        step: Step | None = None
        if isinstance(bands, str):
            step = Step("classifier", bands, "", partial(_refuse, bands)) if classes.kinds else None
        elif classes.loaded is not None:
            asked = (classes.loaded, bands, zeros)
            step = Step("classifier", asked, "Reading the scene", partial(classifying.applied, *asked))
        elif classes.kinds:
            yield (
                first := Step(
                    "ground", (bands, zeros), "Reading the scene", partial(classifying.ground_of, bands, zeros)
                )
            )
            if classes.can_be_mapped and self._is_made(first):
                training = Training(self.value("ground"), classes.training, classes.smoothing, classes.names)
                step = Step("classifier", training, "Training", partial(classifying.trained, training))
        if step is not None:
            yield step
        if step is None or not (self._is_made(step) or not self.halted[step.slot].reason):
            self._drop(*_OF_CLASSES[1:])
        elif (found := self.value("classifier")) is not None:
            yield from self._class_map_steps(inputs, found)

    def _class_map_steps(self, inputs: Inputs, found: Any) -> Iterator[Step]:
        whole = Step("classes", found, "Mapping the classes", partial(classifying.whole_picture, found))
        if math.prod(inputs.search.bands[0].pixels.shape) > _QUICK_TO_MAP and not self._is_made(whole):
            yield Step("classes in view", found, "", partial(classifying.picture_within, found, inputs.class_view))
        yield whole
        if self._is_made(whole):
            asked = (found, inputs.work.classes.kinds, inputs.work.classes.checking, inputs.placing)
            yield Step("class report", asked, "Checking", partial(classifying.report, *asked))

    def _is_made(self, step: Step) -> bool:
        return step.slot in self.made and self.made[step.slot].request == step.request

    def _band_steps(self, inputs: Inputs, ref: Ref) -> Iterator[Step]:
        request, slot = inputs.fits[ref], ("fit", ref)
        if isinstance(request, str):
            yield Step(slot, request, "", partial(_refuse, request))
        else:
            yield Step(slot, request, "Fitting", partial(fitting.fit_band, request, self.value(slot)))
        if (band := self.value(slot)) is not None and ref == inputs.viewed and not _is_huge(band):
            yield self._whole_maps(ref, band)

    def _whole_maps(self, ref: Ref, band: BandModel) -> Step:
        return Step(("maps", ref), band, "Mapping the median and the residuals", partial(fitting.whole_maps, band))

    def _search_steps(self, inputs: Inputs, lead: BandModel) -> Iterator[Step]:
        work, search, label = inputs.work, inputs.search, "Finding anomalies"
        if work.has_own_area:
            area = self.value("area")
            search = replace(search, area=area and OwnArea(area, work.area_strokes))
            if area is None:
                search = replace(search, problem="The search area could not be made. Search everywhere, or try again.")
        yield Step("score", (search, _ground_of(lead, search.method)), label, partial(searching.scored, search, lead))
        if (scored := self.value("score")) is None:
            return
        is_change = METHODS[scored.search.method].compares_dates
        asked = (scored, replace(work.rule, outline="object") if is_change else replace(work.rule, step_db=None))
        whole = self.made.get("objects")
        if (whole is None or whole.request != asked) and isinstance(scored.detection, LazyDetection) and _is_huge(lead):
            in_view = Step("objects in view", asked, label, partial(searching.thresholded_within, *asked, inputs.view))
            yield in_view
            if self._is_made(in_view):
                yield from self._review_step(inputs, "objects in view")
            yield from self._maps_in_view(inputs)
        yield Step("objects", asked, label, partial(searching.thresholded, *asked))
        part = self.made.get("objects in view")
        is_partial = part is not None and part.request == asked != self.made.get("objects", Made(None, None)).request
        yield from self._review_step(inputs, "objects in view" if is_partial else "objects")

    def _review_step(self, inputs: Inputs, slot: str) -> Iterator[Step]:
        found: Found | None = self.value(slot)
        if found is not None:
            asked = (found, inputs.work.marks, inputs.placing)
            yield Step("review", asked, "", partial(searching.review, *asked))
