"""Render results for the terminal and as text files."""
