"""The server that agents in sandboxes send their requests to."""
