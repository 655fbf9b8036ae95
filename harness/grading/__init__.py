"""Grades an agent's work and computes its reward."""
