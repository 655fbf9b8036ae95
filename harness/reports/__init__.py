"""Reports on stored runs. Every report is computed from the stored results alone."""
