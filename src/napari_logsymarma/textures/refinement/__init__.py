"""Refinement: rearranging a draw's pixels until small filters respond to it as they do to the ROI.

Start with `target`, whose `Target.refined` runs the steps. `statistics` measures the ROI, `coherent` offers a start for
single-look ground, and `transport` moves the draw with the compiled `kernels`. `correlation` and `band_limit` then
correct its spectrum, and `safeguard` checks that it has not got worse. `records` is the saved form.
"""
