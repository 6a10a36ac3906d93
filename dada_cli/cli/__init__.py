"""The commands: parse, call an experiment, print."""
