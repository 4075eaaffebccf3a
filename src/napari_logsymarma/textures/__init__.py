"""Multi-channel synthetic textures."""
