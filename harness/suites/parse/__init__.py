"""Parses JSON, YAML and CSV files, with size limits and line numbers."""
