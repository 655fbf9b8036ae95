"""Translate other tools' suites into the `evals.json` format."""
