"""One renderer for each format that people read. Each escapes all the text that it is given."""
