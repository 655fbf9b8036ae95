"""Packages and plugins: what they hold, their own cases, and their reports."""
