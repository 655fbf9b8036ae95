"""Names inside a task directory."""

# Folders of `environment/`.
SKILLS = "skills"
FIXTURES = "case-files"
REQUIREMENTS = "python-requirements"
# A file of `environment/`, and one at the top.
SETUP = "case-setup.sh"
PARTS = "package-parts.json"

# A run builds the Dockerfile down to this line, once for all cases and both arms, and copies
# the rest into each sandbox. `docker build` on the whole file gives the same result.
PER_TRIAL_LINE = "# Everything below differs between cases and arms."
