"""A fit as one HTML file that needs nothing else."""

import base64
from collections.abc import Iterable, Mapping
from functools import partial
from html import escape
from typing import Any, NamedTuple

import pandas as pd

from ..model.inference.diagnostics import Diagnostics
from ..model.inference.summary import cell_text
from ..model.model import Model
from ..plots.chips import chip
from ..plots.render import Painter, render_png
from ..plots.results import diagnostics
from ..plots.results.detection import SceneMaps
from ..plots.sheets import Sheet
from .files import PathLike, writing

_MOST_ROWS = 200
_MOST_CHIPS = 12  # three rows on a page
_CHIP_SIZE = (210, 210)
_WIDTH, _ZOOM = 900, 1.5  # of a figure, in the page's pixels; and how many of its own it has for each
_STYLE = (
    "body{font:15px/1.5 sans-serif;max-width:62em;margin:2em auto;padding:0 1em;color:#222}"
    "table{border-collapse:collapse;border:0}td,th{padding:.15em .7em;text-align:left;border:0;"
    "border-bottom:1px solid #ddd}img{max-width:100%}figure{display:inline-block;margin:.5em}"
    "figcaption{white-space:pre-line}section{overflow-x:auto}pre{white-space:pre-wrap}"
)


def _picture(title: str, paint: Painter, size: tuple[int, int]) -> str:
    png = base64.b64encode(render_png(paint, size, zoom=_ZOOM)).decode()
    image = f'<img alt="{escape(title)}" width="{size[0]}" src="data:image/png;base64,{png}">'
    return f"<figure><figcaption>{escape(title)}</figcaption>{image}</figure>"


def _figure(title: str, sheet: Sheet) -> str:
    width, height = sheet.inches()
    return _picture(title, sheet.paint, (_WIDTH, round(_WIDTH * height / width)))


def _table(table: pd.DataFrame) -> str:
    return f"<section>{table.map(cell_text).to_html(index=False, border=0)}</section>"


def _warnings(warnings: Iterable[Warning]) -> list[str]:
    items = [f"<li>{escape(text)}</li>" for text in dict.fromkeys(map(str, warnings))]
    return ["<h2>Warnings</h2>", "<ul>", *items, "</ul>"] if items else []


class Findings(NamedTuple):
    """A detection's objects, with the image and the mask. The mask and the positions are those of the whole image."""

    image: Any
    units: str
    mask: Any
    objects: pd.DataFrame


def _chips(findings: Findings) -> list[str]:
    """Return the HTML of a small picture of each of the first objects."""
    image, units, mask, objects = findings
    parts = ["<h2>The strongest objects</h2>"] if len(objects) else []
    for _, found in objects.head(_MOST_CHIPS).iterrows():
        size = f"{found['length']:.0f} × {found['width']:.0f} pixels"
        if "length_m" in found:
            length, width = (f"{x:,.0f}" if x >= 10 else f"{x:.2g}" for x in found[["length_m", "width_m"]])
            size = f"{length} × {width} m, bearing {found['bearing']:.0f}°"
        title = f"{found['id']:.0f}. Row {found['row']:.0f}, column {found['column']:.0f}\n{size}"
        parts.append(_picture(title, partial(chip, image, units, mask, found), _CHIP_SIZE))
    return parts


def _setting(value: Any) -> str:
    if isinstance(value, list | tuple):
        items = (":".join(map(str, item)) if isinstance(item, tuple) else str(item) for item in value)
        return ", ".join(items) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)


def _settings(settings: Mapping[str, Any]) -> list[str]:
    rows = (f"<tr><th>{escape(name)}</th><td>{escape(_setting(value))}</td></tr>" for name, value in settings.items())
    return ["<h2>Settings</h2>", "<table>", *rows, "</table>"]


def write_report(
    path: PathLike,
    overwrite: bool = False,
    *,
    title: str,
    model: Model,
    checks: Diagnostics | None,
    maps: SceneMaps,
    covariates: Any,
    notes: list[str],
    warnings: Iterable[Warning],
    tables: Mapping[str, pd.DataFrame],
    settings: Mapping[str, Any],
    findings: Findings | None = None,
) -> None:
    """Write the HTML report of a model on an image. `checks` is None for a model that was applied and not fitted."""
    scene = maps.anomalies()
    caption = "The image, with any anomalies" if maps.roi is None else "The image, with the ROI and any anomalies"
    parts = [f"<h1>{escape(title)}</h1>", *(f"<p>{escape(note)}</p>" for note in [str(model), *notes])]
    parts += _warnings(warnings)
    parts.append(_figure(caption, Sheet.of(scene._replace(aspect=min(0.8, scene.aspect)))))
    if findings:
        parts += _chips(findings)
    parts += [
        "<h2>The model</h2>",
        _figure("The fitted median and the residual", maps.median_and_residual(model, covariates)),
        *_settings(settings),
        "<h2>Estimates</h2>",
    ]
    if checks is None:
        parts.append(pd.Series(model.params, name="estimate").to_frame().to_html())
    else:
        parts += [f"<pre>{escape(checks.fit.summary())}</pre>", "<h2>Checks</h2>", f"<pre>{escape(repr(checks))}</pre>"]
        parts += [_table(checks.table), _figure("The checks of the residuals", diagnostics.panels(checks).sheet())]
    for name, table in tables.items():
        cut = f" (the first {_MOST_ROWS} of {len(table):,})" if len(table) > _MOST_ROWS else ""
        parts += [f"<h2>{escape(name)}{cut}</h2>", _table(table.head(_MOST_ROWS))]
    head = (
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>'
    )
    with writing(path, overwrite) as temporary:
        temporary.write_text("\n".join([head, *parts, "</html>\n"]), encoding="utf-8", errors="replace")
