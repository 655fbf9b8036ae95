"""Task directories: what one case looks like in one arm."""
