"""Start Copilot CLI and read its output."""
