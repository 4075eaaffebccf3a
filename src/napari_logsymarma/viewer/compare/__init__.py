"""The Compare widget, which compares two textures by their statistics, or two aligned images by SSIM.

Start with `widget`, which requests the comparison and shows it. `settings` is its form.
"""
