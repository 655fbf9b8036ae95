"""The only way from a sandbox to a model. It holds the credentials and counts the tokens."""
