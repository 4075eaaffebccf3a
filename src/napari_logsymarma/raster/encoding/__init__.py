"""From stored numbers to what they stand for.

Start with `cf`, whose `Decoder` applies the CF conventions' packing and no-data. `labels` reads class codes.
"""
