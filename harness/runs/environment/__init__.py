"""Choose a sandbox and install what a task needs in it."""
