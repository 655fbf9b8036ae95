"""Drafts a suite from a bare skill."""
