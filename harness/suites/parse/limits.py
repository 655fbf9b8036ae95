"""How much a suite may hold. Each limit is far above what public suites bring."""

MAX_FILE_BYTES = 16 * 2**20
"""Of a suite file or a SKILL.md."""
MAX_YAML_BYTES = 2 * 2**20
MAX_VALUES = 1_000_000
"""In one file, with every YAML alias expanded."""
MAX_DEPTH = 64
"""Of objects and lists in a file, and of folders in a skill."""
MAX_CASES = 5_000
"""Cases and triggers together."""
MAX_ITEMS = 500
"""Checks and rubric items of one case."""
MAX_TREE_FILES = 50_000
MAX_TREE_BYTES = 512 * 2**20
"""Of a skill, and of one case's fixtures."""
