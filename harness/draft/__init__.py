"""Draft a suite for a skill, for `bench skills init`."""
