"""`logsymarma classify`."""

import argparse
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import monitor
from ..classes.accuracy import Accuracy
from ..classes.classification import checked_smoothing, classify
from ..classes.classifier import Classifier, ClassMap, planes_of
from ..errors import InputError, MismatchWarning
from ..io.classes.maps import write_classes
from ..io.exports import write_raster
from ..io.saving import load, save
from ..raster.large.runs import Runs
from . import batch, figures
from .exit_codes import UsageError
from .source import InputFile, names_vector_file, need_output
from .unused import warn_if_given

Regions = tuple[Runs, dict[int, str]]


def _saved_classifier(arguments: argparse.Namespace) -> Classifier | None:
    if arguments.classifier is None:
        return None
    classifier = load(arguments.classifier)
    if not isinstance(classifier, Classifier):
        raise InputError(f"{arguments.classifier} holds a model or a texture. Give a classifier, or use --classes.")
    return classifier if arguments.smoothing is None else replace(classifier, smoothing=arguments.smoothing)


def run(arguments: argparse.Namespace) -> int:
    """Check the options, classify each file, and return the exit code."""
    need_output(arguments, "polygons", "confidence")
    figures.size_of(arguments)
    if arguments.column and not (arguments.classes or arguments.check):
        raise UsageError("--column applies only with --classes or --check. Add one of those, or leave out --column.")
    if arguments.smoothing is not None:
        checked_smoothing(arguments.smoothing)
    return batch.run(_Mapper(_saved_classifier(arguments)).map_file, arguments.files, arguments)


def _endings(arguments: argparse.Namespace, source: InputFile, trains: bool) -> list[str]:
    """Return how the names of the data files to write end."""
    if arguments.polygons and source.georeference is None:
        raise InputError("--polygons needs a georeferenced image, and this one is not. Leave out --polygons.")
    on_earth = source.georeference is not None and source.georeference.is_on_earth
    wanted = {
        "classifier.json": trains,
        "classes.tif": True,
        "classes.csv": True,
        "classes.geojson": arguments.polygons and on_earth,
        "classes.gpkg": arguments.polygons,
        "confidence.tif": arguments.confidence,
    }
    return [ending for ending, is_wanted in wanted.items() if is_wanted]


def _write(path: Path, ending: str, found: ClassMap, source: InputFile, overwrite: bool) -> None:
    if ending == "classifier.json":
        save(found.classifier, path, overwrite=overwrite)
    elif ending == "confidence.tif":
        write_raster(path, planes_of(found)["confidence"], source.georeference, overwrite=overwrite)
    else:
        write_classes(path, found, source.georeference, overwrite=overwrite)


def _figures(found: ClassMap, source: InputFile) -> dict[str, Any]:
    from ..plots.results.classes import panels

    return {"classes": panels(found, source.georeference).sheet()}


def _accuracy(found: ClassMap, regions: Regions) -> Accuracy:
    """Measure the map's accuracy on the regions of --check.

    Classes are matched by name, because each file numbers them differently. Unnamed classes are matched by number.
    """
    truth, names = regions
    trained = found.classifier.names
    by_name = {name: number for number, name in trained.items()}
    known = {own: by_name[name] for own, name in names.items() if name in by_name}
    known |= {own: own for own, name in names.items() if name == f"class {own}" and own in trained and own not in known}
    if guessed := [f"{own} as {trained[own]}" for own in known if names[own] not in by_name]:
        monitor.warn(
            MismatchWarning(f"--check names no classes, so its numbers were taken as the map's: {', '.join(guessed)}.")
        )
    if not known:
        raise InputError(
            f"--check has the classes {', '.join(names.values())}, but the map has {', '.join(by_name)}. "
            "Give them the same names."
        )
    others = {own: max(trained) + 1 + index for index, own in enumerate(sorted(names.keys() - known.keys()))}
    if others:
        listed = ", ".join(names[own] for own in others)
        monitor.warn(MismatchWarning(f"These classes of --check were never trained, so they count as wrong: {listed}."))
    numbers = known | others
    runs = truth.runs.copy()
    own_numbers = sorted(names)
    map_numbers = np.array([numbers[own] for own in own_numbers])
    runs[:, 3] = map_numbers[np.searchsorted(own_numbers, runs[:, 3])]
    accuracy = found.accuracy(Runs(runs))  # type: ignore[arg-type]
    titles = {f"class {number}": names[own] for own, number in others.items()}
    return replace(accuracy, confusion=accuracy.confusion.rename(index=titles, columns=titles))


def _accuracy_record(accuracy: Accuracy) -> dict[str, Any]:
    return {
        "overall": accuracy.overall,
        "mean_per_class": accuracy.mean_per_class,
        "per_class": accuracy.per_class.to_dict(),
        "confusion": accuracy.confusion.to_dict("index"),
        "n_trained": accuracy.n_trained,
    }


@dataclass
class _Mapper:
    """Trains on the first image, if needed, and keeps the classifier for the other images."""

    classifier: Classifier | None
    first: Path | None = None

    def _apply_or_train(self, source: InputFile, arguments: argparse.Namespace) -> ClassMap:
        """Return an image's class map. With no classifier yet, train one on this image and keep it."""
        bands = source.named_bands
        if self.classifier is not None:
            return self.classifier.apply(
                bands, units=source.units, zeros=arguments.zeros, match_level=arguments.match_level
            )
        drawn, names = source.classes(arguments.classes, arguments.column)
        options = {} if arguments.smoothing is None else {"smoothing": arguments.smoothing}
        found = classify(bands, drawn, source.units, names=names, zeros=arguments.zeros, **options)  # type: ignore[arg-type]
        self.classifier = found.classifier
        return found

    def map_file(self, job: batch.BatchJob) -> dict[str, Any]:
        """Classify one file, write its outputs, and return its entry for --json."""
        arguments, trains = job.arguments, self.classifier is None
        if trains and self.first is not None:  # The regions may be wrong for another date.
            raise InputError(f"There is no classifier, since training on {self.first} failed. Fix that first.")
        self.first = self.first or job.path
        source = InputFile.open(job.path, arguments, all_bands=not arguments.band)
        paths = job.outputs(*_endings(arguments, source, trains), *figures.endings(arguments, "classes"))
        if not any(names_vector_file(text) for text in (arguments.classes, arguments.check) if text):
            warn_if_given(arguments, "on rasters, which have no columns", "column")
        if trains and len(arguments.files) == 1:
            warn_if_given(arguments, "on the image that is trained on", "match_level")
        regions = source.classes(arguments.check, arguments.column) if arguments.check else None
        with monitor.stage(0.0, 0.1, "training" if trains else "reading"):
            found = self._apply_or_train(source, arguments)
        with monitor.stage(0.1, 0.8, "mapping"):
            accuracy = _accuracy(found, regions) if regions else None
            table = found.areas(source.georeference)
        with monitor.stage(0.8, 1.0, "writing"):
            for ending, path in paths.items():
                if not figures.is_figure(ending):
                    _write(path, ending, found, source, arguments.overwrite)
        figures.write(arguments, paths, partial(_figures, found, source))

        lines = [f"{job.path}, taken as {source.units}: {len(table)} classes.", table.round(3).to_string(index=False)]
        if accuracy is not None:
            lines += [repr(accuracy), accuracy.confusion.to_string()]
        job.text = "\n".join(lines)
        return {
            "units": source.units,
            "bands": list(source.searched_bands),
            "trained": trains,
            "smoothing": found.classifier.smoothing,
            "classes": table.to_dict("records"),
            "accuracy": None if accuracy is None else _accuracy_record(accuracy),
            "outputs": list(paths.values()),
        }
