"""The renderer, which runs inside a sandbox, on Python 3.9 with only the standard library."""
