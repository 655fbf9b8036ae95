"""Reads skills and their eval suites from the user's files."""
