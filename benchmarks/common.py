"""Shared by the benchmarks: the public data, the CFAR baselines and table printing."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))  # for the physical speckle of `support`
DATA = Path(os.environ.get("LOGSYMARMA_TEST_DATA", ROOT.parent / "shared")) / "data"
CITY = {"alpha": -0.69, "ar[0,1]": 0.53, "ar[1,0]": 0.35, "ar[1,1]": -0.23, "scale": 0.39}
CITY |= {"ma[0,1]": -0.21, "ma[1,0]": 0.38, "ma[1,1]": 0.03}


def show(title, rows):
    """Print a table, and put it on the page of measurements if a comment there has its title."""
    table = pd.DataFrame(rows).fillna("").to_markdown(index=False, disable_numparse=True)
    table = re.sub(r":?-{3,}:?", "---", re.sub(r" {2,}", " ", table))
    print(f"\n### {title}\n\n{table}", flush=True)
    page, mark = ROOT / "docs/measurements.md", f"<!-- {title} -->\n\n"
    before, found, after = page.read_text(encoding="utf-8").partition(mark)
    if found:
        rest = re.sub(r"\A(\|.*\n)*\n*", "", after)
        page.write_text(f"{before}{mark}{table}\n\n{rest}".rstrip("\n") + "\n", encoding="utf-8")


def save_plot(figure, name):
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(ROOT / "docs/images" / name, dpi=90)


def box_mask(shape, box):
    mask = np.zeros(shape, dtype=bool)
    mask[box] = True
    return mask


def ring_mean(values, guard=21, ring=51):
    outer, inner = (ndimage.uniform_filter(values, side) * side**2 for side in (ring, guard))
    return (outer - inner) / (ring**2 - guard**2)


def cell_averaging(intensity, window=5):
    return ndimage.uniform_filter(intensity, window) / ring_mean(intensity)


def two_parameter(intensity, window=5):
    mean = ring_mean(intensity)
    spread = np.sqrt(np.maximum(ring_mean(intensity**2) - mean**2, 1e-6 * mean**2))
    return (ndimage.uniform_filter(intensity, window) - mean) / spread
