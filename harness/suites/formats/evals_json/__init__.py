"""Read `evals.json`, the native suite format."""
