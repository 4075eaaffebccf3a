"""The 2-D LOGSYMARMA model: one linear recursion plus an innovation law."""
