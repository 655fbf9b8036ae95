"""HTTP clients, TLS trust and the list of allowed hosts."""
