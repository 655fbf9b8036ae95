"""The proxy between sandboxes and model providers. It adds credentials and counts tokens."""
