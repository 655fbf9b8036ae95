"""Start Claude Code and read its output."""
