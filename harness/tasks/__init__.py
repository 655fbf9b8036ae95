"""Writes and reads task directories. A task is one case in one arm, in Harbor's layout."""
