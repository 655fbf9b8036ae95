"""Read each supported suite format into cases and triggers."""
