"""Small helpers that know nothing about skills."""
