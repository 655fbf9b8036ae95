"""Find, describe and select callable skills."""
