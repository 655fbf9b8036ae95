"""The coding agents: how each is installed, started and understood."""
