"""Which meters changed: each read against the blended baseline of the year before it."""
