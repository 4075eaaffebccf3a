"""From flagged pixels to objects: their outlines, clean-up and measurements."""
