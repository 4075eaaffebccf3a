"""What `search_area` does to false objects and to ships on coasts, for docs/measurements.md."""

import warnings

import numpy as np
from clutter import WITH_LAND, grey, open_seas
from common import DATA, ROOT, box_mask, show
from matplotlib.figure import Figure
from scipy import ndimage

import napari_logsymarma as lsa

# On open water, in the order of WITH_LAND and then the river.
ROIS = (np.s_[455:505, 668:698], np.s_[150:270, 500:620], np.s_[650:770, 100:220], np.s_[100:220, 50:170])
RIVER_ROI = np.s_[120:240, 60:180]
SETTINGS = {"units": "amplitude", "pfa": 1e-7, "outline": "object"}
EIGHT = np.ones((3, 3))


def coasts():
    for start, box in zip(WITH_LAND, ROIS, strict=True):
        (path,) = (DATA / "ships/hrsid").glob(f"{start}*.jpg")
        yield start.rstrip("_"), grey(path), grey(path.with_suffix(".mask.png")) > 0, box
    yield "river", grey("ships/river.png"), grey("ships/river-truth.png") > 0, RIVER_ROI


def shares(objects, within):
    """Of each object's pixels."""
    labels, count = ndimage.label(objects, EIGHT)
    return np.array(ndimage.mean(within, labels, np.arange(1, count + 1)))


def main():
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    rows, figure = [], Figure(figsize=(12, 8), dpi=80, layout="constrained")
    panels = figure.subplots(2, 3).ravel()
    for axes, (name, image, ships, box) in zip(panels, coasts(), strict=False):
        roi = box_mask(image.shape, box)
        area = lsa.search_area(image, roi, units="amplitude")
        masks = [lsa.detect(image, roi, mask=mask, **SETTINGS).mask for mask in (None, area)]
        inside = shares(ships, area)
        row = {"scene": name, "searched": f"{area.mean():.0%}", "ships": inside.size}
        row["ships inside"] = (inside > 0.5).sum()
        row["ships found"] = " → ".join(str((shares(ships, mask) > 0).sum()) for mask in masks)
        row["false objects"] = " → ".join(str((shares(mask, ships) == 0).sum()) for mask in masks)
        rows.append(row)
        axes.imshow(np.sqrt(image), cmap="gray")
        axes.imshow(np.where(area, np.nan, 1), cmap="autumn", alpha=0.25)
        axes.contour(ships, [0.5], colors="yellow", linewidths=0.5)
        axes.contour(roi, [0.5], colors="cyan", linewidths=1)
        axes.set_title(name)
    panels[-1].text(0.1, 0.5, "red: left out\ncyan: the ROI\nyellow: the HRSID authors' ships", size=14, va="center")
    for axes in panels:
        axes.set_axis_off()
    figure.savefig(ROOT / "docs/images/search-area.jpg")
    show("Coasts: everywhere → in the search area", rows)

    areas = [(lsa.search_area(image, roi, units="amplitude"), ships) for _, image, ships, _, roi in open_seas()]
    inside = np.concatenate([shares(ships, area) for area, ships in areas])
    row = {"scenes": len(areas), "least searched": f"{min(area.mean() for area, _ in areas):.1%}"}
    show("Open seas", [row | {"ships": inside.size, "ships inside": (inside > 0.5).sum()}])


if __name__ == "__main__":
    main()
