"""Multi-channel synthetic textures, and measures of how alike two images are.

Start with `texture`, which holds `Texture`, and `fitting`, which fits one to the ROI that `ground` reads. `drawing`
turns the white noise of `noise` into pixels, with each channel's histogram and correlation from `fidelity` and the link
between channels from `dependence`. `refinement` can then bring in the ROI's fine structure, and `adjustments` changes
the look. `scenes` paints a texture for each class, `presets` are ready-made textures, and `records` is what a saved
model holds for drawing.

`comparison` compares two textures, `similarity` is the SSIM of two aligned images, and `speckle` filters or adds
speckle.
"""
