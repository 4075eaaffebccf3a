"""Finding what does not belong to a fitted background.

Start with `detection`, whose `detect` prepares the scene, picks one of the `methods`, has `calibration` turn it into a
standard normal score, and returns a `results.Detection`. A `rule` thresholds that score, an `inventory` lists what was
found, and `review` applies an analyst's decisions. `survey` finds the objects of a lazy scene block by block.

`statistic`, `windows` and `contrast` define the CFAR test, and `chart` the residual chart. `search_area` finds where to
search. `remembered` and `records` keep an ROI with a saved model. The folder `null` estimates null distributions,
`shapes` outlines and measures objects, and `change` and `texture` hold the methods of those names.
"""
