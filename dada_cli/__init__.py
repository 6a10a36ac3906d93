"""Event attribution by data assimilation."""
