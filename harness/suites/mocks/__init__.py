"""Reads the mocked commands and MCP servers of a suite."""
