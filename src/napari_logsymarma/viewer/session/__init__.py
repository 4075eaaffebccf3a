"""A workspace in a viewer: what is selected, which layers make a scene, and how results are looked at.

Start with `session`, which tracks the selection and changes the work. `scenes` groups layers into scenes, `dates` finds
a band's other dates, `inputs` resolves layers to pixels for a worker, `layer_units` says what those pixels measure, and
`sizes` picks the units of their sizes.
`rois`, `holes` and `drawings` keep the shapes that are drawn. `display` says how results are looked at, `rings` marks
the objects, and `brushwork` records what is painted. `docks` opens a widget.
"""
