"""Choose a model provider, find its credentials and call it."""
