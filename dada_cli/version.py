"""The three numbers that say what wrote a result."""

__version__ = "0.1.0"

FORMAT_VERSION = 1
"""Layout of the result files. Adding a dataset keeps it; changing one raises it and needs a migration."""

REVISION = 1
"""Part of every fingerprint. Raise it when a fix changes numbers, so that stored results count as stale."""
