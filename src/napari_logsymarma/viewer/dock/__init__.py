"""What the five widgets have in common: the toolbar, the message, Options and Details. Start with `base`."""
