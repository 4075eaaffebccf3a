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
    step = newest_draw(results)
    return None if step is None else results.value(type(step))


def _options(synthesis: Synthesis) -> dict[str, Any]:
    return {
        "seed": synthesis.seed,
        "innovations": synthesis.innovations,
        "independent": synthesis.independent,
        "realisations": synthesis.realisations if synthesis.realisations > 1 else None,
    }


class Syntheses(SharedKind):
    request_records = (LibraryRecord, SynthesisRecord)

    def __init__(self, display: Display) -> None:
        super().__init__(display)
        self._request, self._library = Synthesis.of(self.session), Library.of(self.session)
        self._plane: Plane | None = None
        self._channel = display.texture_channel
        self._subject = self._resolved() if self._request.is_shown else None

    def _texture(self, key: TextureKey | None) -> NamedTexture | None:
        """Return it without its name, so that renaming it does not draw it again."""
        named = self._library.get(key)
        return None if named is None else replace(named, name="")

    def _resolved(self) -> OneTexture | TexturePerClass | None:
        request, scene = self._request, self._request.scene
        if scene is not None:
            self._plane = plane_at(self.session.viewer, scene.labels.layer)
            return TexturePerClass(scene.labels, tuple((value, self._texture(key)) for value, key in scene.classes))
        named = self._texture(request.source)
        if named is None:
            return None
        if named.ground is None:
            return OneTexture(named, (request.rows, request.columns), ())
        self._plane = next(iter(named.ground.planes(self.session)), None)
        return OneTexture(named, (request.rows, request.columns), named.ground.pixels(self.session))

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
