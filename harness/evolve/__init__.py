"""Improve a skill with GEPA, and test the result on cases that the search never saw."""
