"""Start Gemini CLI and read its output."""
