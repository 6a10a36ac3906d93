"""Limits on a config, far above real use. Past one, the refusal is immediate."""

FILE_BYTES = 4 * 2**20
NESTING = 32
VALUES = 1_000_000  # with aliases expanded
CELLS = 100_000
AXIS_VALUES = 10_000
MEMBERS = 1_000_000
WINDOW = 10_000_000
COUNT = 100_000_000  # any other count
