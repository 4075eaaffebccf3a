"""The Fill gaps widget, which kriges the holes in an image or the space between field samples.

Start with `widget`, which requests the fill and shows its models. `gaps_panel` holds the options for an image, and
`points_panel` those for samples. `results_row` switches between the maps, and `totals` sums a kriged map over shapes.
"""
