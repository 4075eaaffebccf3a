"""Synthetic textures. Start with `library`, which keeps them, and then read `synthesis`, which draws them."""
