"""Run and grade one trial."""
