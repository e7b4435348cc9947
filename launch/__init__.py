"""The commands, each run as `python -m launch.<name>`."""
