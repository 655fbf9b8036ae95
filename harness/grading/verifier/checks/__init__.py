"""The deterministic checks."""
