"""Programs that run inside a sandbox, on whatever Python is there."""
