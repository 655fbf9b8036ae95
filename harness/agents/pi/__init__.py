"""Start pi and read its output."""
