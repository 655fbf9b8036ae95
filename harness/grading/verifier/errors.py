class Ungradable(Exception):
    """The work cannot be graded. This is never the same as a grade of 0."""
