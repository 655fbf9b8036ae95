"""Places to run a stranger's code."""
