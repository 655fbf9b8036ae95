"""Views of stored results. Each is a pure function of them."""
