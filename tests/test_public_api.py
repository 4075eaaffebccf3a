"""`help()` is enough to use anything public, and the signatures say what they take."""

import dataclasses
import inspect
import re
from functools import cached_property
from typing import Any, get_args

import pytest
from numpy.typing import ArrayLike, DTypeLike

import napari_logsymarma as lsa
from napari_logsymarma.classes.accuracy import Accuracy
from napari_logsymarma.geostats.bivariate import BivariateFit, BivariateRanking
from napari_logsymarma.geostats.covariance import Kriged
from napari_logsymarma.geostats.gaps import Filled
from napari_logsymarma.geostats.regression import SpatialFit
from napari_logsymarma.model.inference.descriptive import ChiSquareTest
from napari_logsymarma.raster.georeference import Georeference
from napari_logsymarma.textures.comparison import TextureComparison
from napari_logsymarma.textures.similarity import Similarity, SsimFit

RESULTS = (
    Accuracy,
    BivariateFit,
    BivariateRanking,
    ChiSquareTest,
    Filled,
    Georeference,
    Kriged,
    Similarity,
    SpatialFit,
    SsimFit,
    TextureComparison,
)
EXPORTED = {name: getattr(lsa, name) for name in lsa.__all__} | {result.__name__: result for result in RESULTS}
CLASSES = {name: value for name, value in EXPORTED.items() if inspect.isclass(value)}
MEMBERS = {
    f"{owner}.{name}": getattr(member, "__func__", member)
    for owner, cls in CLASSES.items()
    for base in reversed(cls.__mro__)
    if base.__module__.startswith(lsa.__name__)
    for name, member in vars(base).items()
    if not name.startswith("_")
}
FUNCTIONS = {name: value for name, value in (EXPORTED | MEMBERS).items() if inspect.isfunction(value)}
PROPERTIES = {
    name: member.fget if isinstance(member, property) else member.func
    for name, member in MEMBERS.items()
    if isinstance(member, property | cached_property)
}
NUMPY_TYPES = (ArrayLike, DTypeLike, *get_args(ArrayLike), *get_args(DTypeLike))
# The package builds its results with these, and a user has no need to.
WITHOUT_EXAMPLE = {"ChiSquareTest.of", "Georeference.of"}


def sections(documented):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(documented.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(documented, section):
    """The names in a section that have a description under them."""
    heads = re.findall(r"^(\S.*)\n {4}\S", sections(documented).get(section, ""), flags=re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(" : ")[0].split(",")}


def public_fields(cls):
    if dataclasses.is_dataclass(cls):
        return {field.name: field.type for field in dataclasses.fields(cls) if not field.name.startswith("_")}
    return inspect.get_annotations(cls)


def says_any(annotation):
    """The values of a JSON record, dict[str, Any], really are anything. What NumPy's aliases hold is not ours."""
    if isinstance(annotation, str):
        return bool(re.search(r"\bAny\b", annotation))
    if annotation == dict[str, Any] or annotation in NUMPY_TYPES:
        return False
    return annotation is Any or any(map(says_any, get_args(annotation)))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_parameters_are_those_described(name):
    parameters = set(inspect.signature(FUNCTIONS[name]).parameters) - {"self", "cls"}
    assert described(FUNCTIONS[name], "Parameters") == parameters


@pytest.mark.parametrize("name", FUNCTIONS)
def test_what_is_returned_is_described(name):
    returns_something = inspect.signature(FUNCTIONS[name]).return_annotation is not None
    assert ("Returns" in sections(FUNCTIONS[name])) == returns_something


@pytest.mark.parametrize("name", sorted((FUNCTIONS | CLASSES).keys() - WITHOUT_EXAMPLE))
def test_there_is_an_example(name):
    assert ">>> " in sections((FUNCTIONS | CLASSES)[name]).get("Examples", "")


@pytest.mark.parametrize("name", CLASSES)
def test_every_attribute_is_described(name):
    assert public_fields(CLASSES[name]).keys() <= described(CLASSES[name], "Attributes")


@pytest.mark.parametrize("name", PROPERTIES)
def test_every_property_is_described(name):
    owner, attribute = name.split(".")
    assert PROPERTIES[name].__doc__ or attribute in described(CLASSES[owner], "Attributes")


@pytest.mark.parametrize("name", FUNCTIONS | PROPERTIES | CLASSES)
def test_no_signature_says_any(name):
    if name in CLASSES:
        annotations = public_fields(CLASSES[name])
    else:
        annotations = inspect.get_annotations((FUNCTIONS | PROPERTIES)[name])
    assert [argument for argument, annotation in annotations.items() if says_any(annotation)] == []
