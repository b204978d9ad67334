"""What one cell says: a date, a time, a number or a unit."""

__all__: list[str] = []
