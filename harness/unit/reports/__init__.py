"""Render and compare the results of unit evaluations."""
