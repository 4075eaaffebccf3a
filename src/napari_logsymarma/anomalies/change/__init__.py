"""The `change` method: what differs between two dates, scored, and drawn from the pixels.

Start with `ratio`, which is the test statistic; `unchanged` finds the ground to calibrate it on. `drawing` outlines the
changes: it takes the dates' blurred `difference`, has `search` find the sizes of change in the `places` that differ
most, and cuts each as a `step` after `denoising`. `dates` makes one reference of many dates.
"""
