"""Repeat the simulation studies of Machado (2024) and of Palm, Bayer and Cintra (2022). Prints Markdown tables."""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import save_plot
from matplotlib.figure import Figure
from published import MACHADO, MACHADO_ARMA, PALM

import napari_logsymarma as lsa
from napari_logsymarma.errors import BoundaryWarning

LAGS = ("[0,1]", "[1,0]", "[1,1]")


class Cell(NamedTuple):
    bias: np.ndarray
    mse: np.ndarray
    coverage: np.ndarray
    failed: int
    on_edge: int


def true_model(family, values):
    law = lsa.family(*family)
    names = ["alpha", *(f"{kind}{lag}" for kind in ("ar", "ma") for lag in LAGS)][: len(values) - law.has_scale]
    return lsa.Model.from_params(dict(zip(names + ["scale"] * law.has_scale, values, strict=True)), law)


def replicate(truth, side, replicates, seed):
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    random = np.random.default_rng(seed)
    fits = [
        lsa.fit(truth.simulate((side, side), random), truth.order, truth.family, edge="zero") for _ in range(replicates)
    ]
    good = [fit for fit in fits if fit.converged]
    misses = np.array([list(fit.params.values()) for fit in good]) - list(truth.params.values())
    errors = np.array([list(fit.std_errors.values()) for fit in good])
    on_edge = sum(any(isinstance(warning, BoundaryWarning) for warning in fit.warnings) for fit in good)
    covered = np.abs(misses) < 1.959964 * errors
    return Cell(misses.mean(0), (misses**2).mean(0), covered.mean(0), len(fits) - len(good), on_edge)


def column(truth, cell, published):
    """Published rows are the means, and then the MSE and coverage where the paper's can be used."""
    entries = []
    for index, value in enumerate(truth.params.values()):
        parts = [f"{cell.bias[index]:+.4f}", f"{cell.mse[index]:.4f}", f"{100 * cell.coverage[index]:.1f}"]
        for place, row in enumerate(published):
            parts[place] += (f" ({row[index] - value:+.4f})", f" ({row[index]:.4f})", f" ({100 * row[index]:.1f})")[
                place
            ]
        entries.append(" / ".join(parts))
    return [*entries, f"{cell.failed}, {cell.on_edge}"]


def plot(results):
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    biases, coverages = figure.subplots(1, 2)
    for truth, sizes, cells in results:
        has_ma = "ma[0,1]" in truth.params
        look = {"color": "C1" if has_ma else "C0", "marker": "s" if has_ma else "o", "markersize": 4, "alpha": 0.7}
        label, values = "ARMA(1,1)" if has_ma else "AR(1)", np.array(list(truth.params.values()))
        coverages.plot(list(sizes), [100 * cells[side].coverage.min() for side in sizes], label=label, **look)
        for side, published in sizes.items():
            if published:
                biases.plot(published[0] - values, cells[side].bias, linestyle="", **look)
    biases.axline((0, 0), slope=1, color="grey", linewidth=1)
    biases.set(xlabel="published bias", ylabel="our bias")
    coverages.axhline(95, color="grey", linewidth=1)
    coverages.set(xlabel="side of the field, pixels", ylabel="lowest coverage of 95% intervals, %")
    named = dict(zip(*coverages.get_legend_handles_labels()[::-1], strict=True))
    coverages.legend(named.values(), named, frameon=False)
    save_plot(figure, "monte-carlo.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    replicates, start = parser.parse_args().replicates, time.perf_counter()
    studies = [(title, true_model(law, values), sizes) for title, law, values, sizes in MACHADO + MACHADO_ARMA + PALM]
    with ProcessPoolExecutor(2) as pool:
        jobs = [
            {side: pool.submit(replicate, truth, side, replicates, (index, side)) for side in sizes}
            for index, (_, truth, sizes) in enumerate(studies)
        ]
        for (title, truth, sizes), cells in zip(studies, jobs, strict=True):
            table = {"parameter": [*truth.params, "failed, on edge"], "true": [*truth.params.values(), ""]}
            table |= {f"{side}×{side}": column(truth, cells[side].result(), sizes[side]) for side in sizes}
            print(f"### {title}: {truth}\n\n{pd.DataFrame(table).to_markdown(index=False, disable_numparse=True)}\n")
    done = [{side: job.result() for side, job in cells.items()} for cells in jobs]
    plot([(truth, sizes, cells) for (_, truth, sizes), cells in zip(studies, done, strict=True)])
    print(f"All of it took {time.perf_counter() - start:.0f} s.")
