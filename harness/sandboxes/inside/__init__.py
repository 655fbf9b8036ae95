"""Programs that run inside a sandbox. They use only the standard library."""
