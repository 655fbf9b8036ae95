"""Turns the files that an agent wrote into text."""
