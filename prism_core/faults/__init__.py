"""Faults in reads: what a meter should have used, what is seen instead, and what is done about it."""
