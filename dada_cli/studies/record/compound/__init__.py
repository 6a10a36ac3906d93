"""Compound events: two or three variables that were extreme together, under `event.with`."""
