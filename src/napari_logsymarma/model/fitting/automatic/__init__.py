"""The automatic choice of a model. Start at `selection.select`: `search` ranks candidates, and `choice` picks one."""
