"""The Fit ROI widget, which fits a model to an ROI and finds what differs from that background.

Start with `widget`, which puts the parts together and requests the fits. `model_panel` and `options_panel` hold a
fit's settings, and `review` the search's settings and the objects that it found. `checks_tab`, `estimates_tab`,
`models_tab` and `regions_tab` are pages of Details. `headline` words the message, `views` switches between the maps,
`inspection` reads out the pixel under the cursor, and `live_fit` fits again as the ROI moves.
"""
