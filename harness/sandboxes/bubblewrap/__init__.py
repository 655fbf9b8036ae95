"""Run commands in bubblewrap sandboxes on the host."""
