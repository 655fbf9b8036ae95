"""The results of unit evaluations, their metrics and their storage."""
