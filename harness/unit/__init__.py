"""Unit tests for callable skills, which a `skill.json` describes. No agent takes part."""
