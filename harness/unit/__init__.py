"""Unit tests for callable skills. These have a `skill.json`, and are called without an agent."""
