"""Size limits for suites. Each limit is far above what public suites need."""

MAX_FILE_BYTES = 16 * 2**20  # This applies to a suite file or a SKILL.md.
MAX_YAML_BYTES = 2 * 2**20
MAX_VALUES = 1_000_000  # Values are counted per file, with every YAML alias expanded.
MAX_DEPTH = 64  # This applies to objects and lists in a file, and to folders in a skill.
MAX_CASES = 5_000  # Triggers count as cases.
MAX_ITEMS = 500  # This counts the checks and rubric items of one case.

# These apply to a skill, and to the fixtures of one case.
MAX_TREE_FILES = 50_000
MAX_TREE_BYTES = 512 * 2**20
