"""Run commands in containers, through the Docker API."""
