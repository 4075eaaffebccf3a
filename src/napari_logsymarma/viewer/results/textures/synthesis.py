"""From the request for a texture to its draws: a quick one, and then a refined one if that is asked for."""

from dataclasses import replace
from typing import Any

from ...layers.planes import Plane
from ...session.display import Display
from ...session.scenes import plane_at
from ...workspace.steps import Plan, Results
from ..kind import SharedKind
from .drawing import Generated, JudgeDraw, OneTexture, QuickDraw, RefinedDraw, TexturePerClass
from .layers import TextureLayers
from .library import Library, NamedTexture, TextureKey
from .records import LibraryRecord, SynthesisRecord
from .requests import Synthesis


def newest_draw(results: Results) -> QuickDraw | None:
    """Return the step of the draw that is shown."""
    draws = results.steps(QuickDraw)
    return draws[-1] if draws else None


def generated(results: Results) -> Generated | None:
    """Return the draw that is shown, or None."""
    step = newest_draw(results)
    return None if step is None else results.value(type(step))


def _options(synthesis: Synthesis) -> dict[str, Any]:
    """Return the request's keywords for `Texture.simulate`."""
    return {
        "seed": synthesis.seed,
        "innovations": synthesis.innovations,
        "independent": synthesis.independent,
        "realisations": synthesis.realisations if synthesis.realisations > 1 else None,
    }


class Syntheses(SharedKind):
    """The kind of result that draws the chosen texture or painted scene."""

    request_records = (LibraryRecord, SynthesisRecord)

    def __init__(self, display: Display) -> None:
        super().__init__(display)
        self._request = Synthesis.of(self.session)
        self._library = Library.of(self.session)
        self._channel = display.texture_channel
        self._subject: OneTexture | TexturePerClass | None = None
        self._plane: Plane | None = None  # of the texture's ground, or of the painted labels
        if self._request.is_shown:
            self._subject, self._plane = self._subject_and_plane()

    def _texture(self, key: TextureKey | None) -> NamedTexture | None:
        """Return the library's texture without its name, so that renaming it does not draw it again."""
        named = self._library.get(key)
        return None if named is None else replace(named, name="")

    def _subject_and_plane(self) -> tuple[OneTexture | TexturePerClass | None, Plane | None]:
        """Return what is to be drawn, and the plane of its labels or its ground if that is open."""
        request, scene = self._request, self._request.scene
        if scene is not None:
            classes = tuple((value, self._texture(key)) for value, key in scene.classes)
            return TexturePerClass(scene.labels, classes), plane_at(self.session.viewer, scene.labels.layer)
        named = self._texture(request.source)
        if named is None:
            return None, None
        shape = request.rows, request.columns
        if named.ground is None:
            return OneTexture(named, shape, ()), None
        plane = next(iter(named.ground.planes(self.session)), None)
        return OneTexture(named, shape, named.ground.pixels(self.session)), plane

    def plan(self, plan: Plan) -> None:
        if self._subject is None:
            return
        quick = QuickDraw(self._subject, self._request.channels, _options(self._request))
        plan.need(quick)
        refines = self._request.refine and self._request.innovations == "auto"
        if refines and plan.results.has(quick):
            plan.need(RefinedDraw(quick.subject, quick.n_channels, quick.options))
        elif refines:
            plan.keep(RefinedDraw)
        made = generated(plan.results) if refines else plan.results.value(QuickDraw)
        if made is not None and made.real is not None:
            plan.need(JudgeDraw(made))

    def group(self, results: Results) -> TextureLayers | None:
        made = generated(results)
        return None if made is None else TextureLayers(made, self._plane, made.view(self._channel))
