"""What a command does around the engine: choose suites, plan their runs, and publish results."""
