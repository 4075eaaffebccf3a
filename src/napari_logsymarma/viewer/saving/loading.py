"""Putting a saved model, texture or classifier to use."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...anomalies.rule import Rule
from ...classes.classifier import Classifier
from ...errors import InputError
from ...io.saving import as_texture
from ...model.model import Model
from ...textures.texture import Texture
from ..exports.fits import SAVED_RULE, SAVED_SEARCH
from ..results.classes import bands_to_classify
from ..results.textures.library import Library, NamedTexture
from ..results.textures.requests import Synthesis
from ..results.textures.sources import new_key
from ..session.inputs import SceneInView
from ..session.session import Session
from ..workspace.work import Classes, GroundClass


def use_model(session: Session, model: Model, path: str) -> str:
    """Choose a loaded model in place of a fit, with the search that was saved with it. Return what to tell the user."""
    work = session.work
    saved = model.metadata.get("detection")
    search, rule = work.search, work.rule
    if isinstance(saved, dict):  # an invalid saved setting is ignored
        for name in SAVED_SEARCH:
            with suppress(KeyError, InputError):
                search = replace(search, **{name: saved[name]})
        with suppress(TypeError, InputError):
            rule = Rule(**{name: saved[name] for name in SAVED_RULE if name in saved})
    options = replace(work.options, family=None, zeta=(), loaded=model, loaded_from=path)
    session.act("Load a model", options=options, search=search, rule=rule)
    text = f"Loaded {model}. Click Fit to apply it to this image."
    if model.n_covariates:
        text += f" It needs its covariates: {model.metadata.get('covariates', model.n_covariates)}."
    return text


def use_texture(session: Session, loaded: Model | Texture, path: str) -> str:
    """Add a loaded model or texture to the library, and choose it. Return what to tell the user."""
    name = Path(path).stem.removesuffix(".model")
    named = NamedTexture(new_key(), f"Loaded: {name}", as_texture(loaded))
    synthesis = replace(Synthesis.of(session), source=named.key, channels=len(named.texture.models))
    session.share("Load a texture", Library.of(session).with_textures(named), synthesis)
    return f"Loaded “{name}”."


def use_classifier(session: Session, classifier: Classifier) -> None:
    """Replace the scene's classes by the classifier's, unless it was trained on another number of bands."""
    session.plane()  # which raises if no image is in view
    view = SceneInView.of(session)
    assert view is not None
    bands = bands_to_classify(view)
    count = len(bands)
    needed = len(classifier.bands)
    has_its_bands = set(classifier.bands) <= {plane.band_name for plane in bands}
    if count != needed and not has_its_bands:
        noun = "bands" if needed > 1 else "band"
        raise InputError(
            f"The classifier was trained on {needed} {noun}, and this image has {count}. "
            "Open the same bands, or train on these."
        )
    kinds = tuple(GroundClass(number, name, classifier.colours[number]) for number, name in classifier.names.items())
    classes = Classes(kinds, smoothing=classifier.smoothing, bands=view.work.classes.bands, loaded=classifier)
    session.act("Load a classifier", classes=classes)
