"""Model radar texture with the 2-D LOGSYMARMA model.

Start with `fit` or `select`, which fit a model to a region, and `detect`, which finds what differs from it. Each name
is loaded on first use, and none loads Qt or napari.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

__getattr__, _, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "errors"]


def __dir__() -> list[str]:
    return sorted({*globals(), *_names})
