"""Readers of other tools' suites. Each rewrites its cases in the words of `evals.json`."""
