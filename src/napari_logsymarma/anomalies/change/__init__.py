"""The `change` method: what differs between two dates, scored, and drawn from the pixels."""
