"""A scene's targets as COCO annotations and as YOLO text."""

from typing import Any

import numpy as np

from ...datasets.scenes import TrainingScene


def _run_lengths(targets: np.ndarray, number: int, left: int, right: int) -> list[int]:
    """Return COCO's uncompressed runs: down the columns, and starting with those outside the target."""
    changes = np.flatnonzero(np.diff((targets[:, left:right] == number).ravel("F"), prepend=False, append=False))
    edges = np.concatenate([[0], changes + left * len(targets), [targets.size]])
    return [int(length) for length in np.trim_zeros(np.diff(edges), "b")]


def coco(scene: TrainingScene) -> list[dict[str, Any]]:
    """Return the annotations without their own and their image's ids."""
    annotations = []
    for number, area, top, left, bottom, right in _boxes(scene):
        counts = _run_lengths(scene.targets, number, left, right)
        annotations.append(
            {
                "category_id": 1,
                "bbox": [left, top, right - left, bottom - top],
                "area": area,
                "segmentation": {"size": list(scene.targets.shape), "counts": counts},
                "iscrowd": 0,
            }
        )
    return annotations


def _boxes(scene: TrainingScene) -> list[tuple[int, ...]]:
    names = ("id", "area", "top", "left", "bottom", "right")
    return list(zip(*(scene.objects[name].tolist() for name in names), strict=True))


def _lines(rows: Any) -> str:
    return "".join("0 " + " ".join(f"{value:.6f}" for value in row) + "\n" for row in rows)


def yolo(scene: TrainingScene) -> str:
    """Return a line for each target: its box's middle, width and height, as shares of the image."""
    height, width = scene.targets.shape
    return _lines(
        ((left + right) / 2 / width, (top + bottom) / 2 / height, (right - left) / width, (bottom - top) / height)
        for _, _, top, left, bottom, right in _boxes(scene)
    )


def yolo_oriented(scene: TrainingScene) -> str:
    """Return a line for each target: x and y of its four corners, as shares of the image."""
    rows_and_columns = scene.objects.to_numpy(float)[:, -8:].reshape(-1, 4, 2)
    shares = np.clip((rows_and_columns + 0.5) / scene.targets.shape, 0, 1)
    return _lines(shares[..., ::-1].reshape(-1, 8))
