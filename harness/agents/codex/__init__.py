"""Start Codex and read its output."""
