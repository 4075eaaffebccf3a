"""What a fit says: its results, summary and diagnostics.

Start with `results`, which holds `Fit`. `summary`, `estimates` and `features` set fits out as tables, and `appearance`
keeps what a texture needs of the ROI.

`diagnostics` checks the residuals with `correlation`, `spectrum`, `levels` and `descriptive`, and `verdict` puts the
outcome into words.
"""
