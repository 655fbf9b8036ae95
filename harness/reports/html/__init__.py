"""Build the HTML pages."""
