"""Adapters call a skill through a subprocess, HTTP or MCP."""
