"""A fake model provider that replies from a rule file, so real agents can run without a key."""
