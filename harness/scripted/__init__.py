"""A stand-in for a model provider, driven by a rule file."""
