"""The `texture` method: where the fitted model stops holding.

Start with `detector`, whose `TextureDetector` scores a scene by its filter `responses` and their `null` distribution.
`ground` finds an ROI and fits a model where none was given, and `objects` outlines and describes the patches.
"""
