"""A fit as one HTML file that needs nothing else."""

import base64
from collections.abc import Mapping
from functools import partial
from html import escape

import pandas as pd

from ..model.inference.diagnostics import Diagnostics
from ..model.model import Model
from ..plots.diagnostics import PLOTS
from ..plots.render import Painter, render_png
from .files import PathLike, writing

_MOST_ROWS = 200
_STYLE = (
    "body{font:15px/1.5 sans-serif;max-width:62em;margin:2em auto;padding:0 1em;color:#222}"
    "table{border-collapse:collapse;border:0}td,th{padding:.15em .7em;text-align:right;border:0;"
    "border-bottom:1px solid #ddd}img{max-width:100%}figure{display:inline-block;margin:.5em}"
)


def _picture(title: str, paint: Painter, size: tuple[int, int]) -> str:
    png = base64.b64encode(render_png(paint, size)).decode()
    image = f'<img alt="{escape(title)}" src="data:image/png;base64,{png}">'
    return f"<figure><figcaption>{escape(title)}</figcaption>{image}</figure>"


def write_report(
    path: PathLike,
    overwrite: bool = False,
    *,
    title: str,
    model: Model,
    checks: Diagnostics | None,
    overlay: Painter,
    notes: list[str],
    tables: Mapping[str, pd.DataFrame],
) -> None:
    """`checks` is None for a model that was applied and not fitted."""
    parts = [f"<h1>{escape(title)}</h1>", *(f"<p>{escape(note)}</p>" for note in [str(model), *notes])]
    parts += [
        _picture("The image, the ROI in cyan and any anomalies in yellow", overlay, (900, 700)),
        "<h2>Estimates</h2>",
    ]
    if checks is None:
        parts.append(pd.Series(model.params, name="estimate").to_frame().to_html())
    else:
        parts += [f"<pre>{escape(checks.fit.summary())}</pre>", "<h2>Checks</h2>", f"<pre>{escape(repr(checks))}</pre>"]
        parts += [_picture(name, partial(plot, checks), (420, 300)) for name, plot in PLOTS.items()]
    for name, table in tables.items():
        cut = f" (the first {_MOST_ROWS} of {len(table):,})" if len(table) > _MOST_ROWS else ""
        parts += [f"<h2>{escape(name)}{cut}</h2>", table.head(_MOST_ROWS).to_html(index=False, na_rep="")]
    head = (
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>'
    )
    with writing(path, overwrite) as temporary:
        temporary.write_text("\n".join([head, *parts, "</html>\n"]), encoding="utf-8", errors="replace")
