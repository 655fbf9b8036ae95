"""Asks the LLM judge to grade rubric items."""
