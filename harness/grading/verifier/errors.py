"""The one failure that the verifier reports."""


class Ungradable(Exception):
    """No grade can be given. That is never the same as a grade of 0."""
