"""Start OpenCode and read its output."""
