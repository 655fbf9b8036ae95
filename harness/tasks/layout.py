"""Names inside a task directory."""

# Folders of `environment/`.
SKILLS = "skills"
FIXTURES = "case-files"
DEPENDENCIES = "dependencies"
LINKED = "linked-files"
REQUIREMENTS = "python-requirements"
"""Release 0.1 kept the suite's list there."""
# A file of `environment/`, and one at the top.
SETUP = "case-setup.sh"
PARTS = "package-parts.json"
STAND_INS = "stand-ins.json"
"""At the top too: the user's further turns and the mocks, which no sandbox is given."""
# In the skills' folder of a sandbox, the part of the project that a skill links to.
PROJECT = ".project"

# A run builds the Dockerfile down to this line, once for all cases and both arms, and copies
# the rest into each sandbox. `docker build` on the whole file gives the same result.
PER_TRIAL_LINE = "# Everything below differs between cases and arms."
