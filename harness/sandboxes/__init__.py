"""Run untrusted commands in isolation from the host, with Docker or bubblewrap."""
