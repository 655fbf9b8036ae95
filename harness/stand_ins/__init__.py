"""What answers an agent in the place of a person, an MCP server or a command."""
