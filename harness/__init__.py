"""skill-lift. The `bench` command is the public interface; every module here is internal."""

__version__ = "0.1.0"
