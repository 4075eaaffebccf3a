"""A workspace in a viewer: what is selected, which layers make a scene, and how results are looked at.

Start with `session`.
"""
