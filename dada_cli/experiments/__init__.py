"""Simulate, assimilate and sweep: the only code that knows the whole story."""
