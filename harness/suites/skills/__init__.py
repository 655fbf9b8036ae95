"""Reads a skill or a package from disk."""
