"""The Synthesize texture widget, which fits textures to ROIs and draws new images from them.

Start with `widget`, which requests the draws, and then read `fitting`, the jobs that fit textures in a worker.
`texture_panel` and `estimates_editor` choose and edit a texture, and `draw_form` sets the size and the seed.
`class_panel` gives each painted class a texture, and `training_tab` sets up a training set.
"""
