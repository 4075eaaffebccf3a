"""What lets a huge scene fit in memory.

Start with `sampling`, which picks the boxes that stand for a scene. `kept_tiles` keeps computed tiles compressed,
`runs` holds sparse labels, and `packing` moves the far-apart pieces of an ROI together.
"""
