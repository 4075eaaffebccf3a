"""The controls, forms, tables and figures that the widgets share.

Start with `controls`, which has the drop-down list, the form and the layout helpers that the rest is built of.
`work_form` ties controls to the current scene's settings, and `request_form` to a request of the shared work.
`source_panel`, `typed_roi`, `band_choice`, `covariate_panel` and `choices` choose the inputs. `table` shows a data
frame, and `figure_view` a plot.
"""
