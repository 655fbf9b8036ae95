# At the top of the task.
PARTS = "package-parts.json"
STAND_INS = "stand-ins.json"
"""The user's later turns and the mocks. This file is never copied into a sandbox."""

# In `environment/`.
SKILLS = "skills"
FIXTURES = "case-files"
DEPENDENCIES = "dependencies"
LINKED = "linked-files"
RESERVED_FOLDERS = (SKILLS, FIXTURES, DEPENDENCIES, LINKED)
REQUIREMENTS = "python-requirements"
"""The folder in which release 0.1 stored the suite's Python requirements."""
SETUP = "case-setup.sh"

PROJECT = ".project"
"""The folder, among a sandbox's skills, for the project files that a skill links to."""

# A run builds the Dockerfile down to this line, once for all cases and both arms, and copies
# the rest into each sandbox. `docker build` on the whole file gives the same result.
PER_TRIAL_LINE = "# Everything below differs between cases and arms."
