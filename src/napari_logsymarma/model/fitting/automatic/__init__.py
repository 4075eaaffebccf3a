"""The automatic choice of a model.

Start with `selection`, whose `select` has `search` rank the candidates and `choice` pick one.
"""
