"""Where the product's own files are."""

import os
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).resolve().parents[1]


def shipped(name: str) -> Path:
    """`images` or `evals`: inside the package when installed, beside it in a checkout."""
    installed = PACKAGE / "_shipped" / name
    return installed if installed.is_dir() else PACKAGE.parent / name


def cache_dir() -> Path:
    chosen = os.environ.get("BENCH_CACHE_DIR")
    return (
        Path(chosen).expanduser().resolve()
        if chosen
        else platformdirs.user_cache_path("skill-lift")
    )
