"""General helpers for files, formatting, logging, caching and threads."""
