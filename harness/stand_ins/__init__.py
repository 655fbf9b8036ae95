"""Simulated users, mock MCP servers and mock commands that an agent talks to during a trial."""
