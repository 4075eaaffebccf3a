"""What a statistic does on ordinary background, read from real pixels.

Start with `pool`, which samples the ROI and the `ground` that is like it. `tails` makes a null distribution of that
sample, and `window_detector` scores a scene by it, with the loops in `score_kernels`. `joint` combines several bands'
scores, `clumps` turns false pixels into false objects, and `doubts` warns when the sample is too small.
"""
