"""Scorers compare a skill's output with what a task expects."""
