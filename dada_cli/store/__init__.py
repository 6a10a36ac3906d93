"""The layouts of the result files."""
