"""The `bench` command: parse, call the library, print."""
