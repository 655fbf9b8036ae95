"""Skills and their suites, read from users' files."""
