"""Prepare, snapshot and store the folder that the agent works in."""
