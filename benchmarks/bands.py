"""Two bands searched together, against each alone: the false-alarm rate, and the faint targets found."""

import warnings

import numpy as np
from common import DATA, show
from false_alarms import cells, corner, ratios

import napari_logsymarma as lsa
from support import dual_pol, with_faint_targets

# Each with a contrast in dB at which one band finds most of the targets that it shows.
SPECKLE = {
    "1 look": ({"looks": 1}, 6.5),
    "4 looks": ({"looks": 4}, 4),
    "4 looks, on one texture": ({"looks": 4, "texture": 4}, 9),
    "1 look, partly shared speckle": ({"looks": 1, "shared_power": 0.6}, 5.5),
}
REAL = {"Chicago's lake": ("chicago", np.s_[:, :200, 350:], 3), "Panama's sea": ("panama", np.s_[:, :, :], 5)}


def row(name, scenes, decibels, roi):
    rates, found = {}, {}
    for bands, free in scenes:
        for title, image in (("both", bands), ("first", bands[0])):
            rates.setdefault(title, []).append(lsa.detect(image, roi).score[free])
        for shift in range(0, 90, 30 if roi is not None else 5):
            where = free[shift:, shift:] if roi is None else (free & ~roi)[shift:, shift:]
            faint, boxes = with_faint_targets(bands[:, shift:, shift:], decibels, where)
            for title, image in (("both", faint), ("VV", faint[0]), ("VH", faint[1])):
                mask = lsa.detect(image, None if roi is None else corner(where.shape)).mask
                found.setdefault(title, []).extend(mask[box].any() for box in boxes)
    both, first = (cells(ratios(np.concatenate(rates[title]))) for title in ("both", "first"))
    shares = {title: np.mean(each) for title, each in found.items()}
    return (
        {"ground": name}
        | {rate: f"{both[rate]} ({first[rate]})" for rate in both}
        | {"targets": f"+{decibels:g} dB", "better band": f"{max(shares['VV'], shares['VH']):.0%}"}
        | {"both": f"{shares['both']:.0%}"}
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    rows, everywhere = [], np.ones((1500, 1500), dtype=bool)
    for name, (kind, decibels) in SPECKLE.items():
        scenes = [(dual_pol(everywhere.shape, **kind, seed=seed), everywhere) for seed in range(3)]
        rows.append(row(name, scenes, decibels, corner(everywhere.shape)))
    for name, (folder, box, decibels) in REAL.items():
        bands = np.asarray(lsa.read_raster(DATA / "dual-pol" / folder).data)[::-1][box]
        ships = lsa.detect(bands, pfa=1e-9, cleanup=[("dilate", 41)]).mask
        rows.append(row(name, [(bands, lsa.search_area(bands) & ~ships)], decibels, None))
    show("Two bands: achieved over requested rate, and faint targets found", rows)
