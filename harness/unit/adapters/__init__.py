"""One module for each way to call a skill."""
