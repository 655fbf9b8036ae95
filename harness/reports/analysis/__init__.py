"""Compute summaries, findings and gates from stored results."""
