"""Choosing what to find, and going through what was found.

Start with `objects`, which ties together `object_table`, `object_filter`, `legend`, `gallery` and `history`, and
records the analyst's decisions. `settings` and `cleanup_panel` hold the settings of the search.
"""
