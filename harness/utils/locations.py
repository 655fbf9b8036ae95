"""Locate skill-lift's bundled files and its cache folder."""

import os
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).resolve().parents[1]


def shipped(name: str) -> Path:
    """Return the bundled `images` or `evals` folder, in an installed package or a checkout."""
    installed = PACKAGE / "_shipped" / name
    return installed if installed.is_dir() else PACKAGE.parent / name


def cache_dir() -> Path:
    if chosen := os.environ.get("BENCH_CACHE_DIR"):
        return Path(chosen).expanduser().resolve()
    return platformdirs.user_cache_path("skill-lift")
