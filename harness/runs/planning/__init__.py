"""Decide which trials to run, before any of them starts."""
