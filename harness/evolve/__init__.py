"""Improves a skill with GEPA, and tests the result on cases that the search never saw."""
