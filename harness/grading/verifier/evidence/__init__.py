"""Collects the agent's answer, trajectory and files for grading."""
