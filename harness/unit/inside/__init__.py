"""Code that runs in a skill's own Python interpreter, and uses only the standard library."""
