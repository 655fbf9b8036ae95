"""What is stored about runs and trials, and where."""
