"""Start Pi and read its output."""
