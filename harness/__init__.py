"""skill-lift. The public interfaces are the commands and `harness.api`; the rest is internal."""

__version__ = "0.3.0"
