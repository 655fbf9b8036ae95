"""Code that runs in a skill's own Python, with the standard library alone."""
