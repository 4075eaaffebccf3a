"""From flagged pixels to objects: their outlines, clean-up and measurements.

Start with `masking`, which turns a score into a mask. `outlines` draws objects from the pixels, with the kernels in
`cutting` and `morphology`, and `folding` finds those that are only pieces of others. `cleanup` opens and closes the
mask. `objects` measures each object against its `background`, and `sizes` converts the result to metres.
"""
