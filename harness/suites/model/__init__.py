"""The types that every suite format is read into."""
