name: Skill eval
description: Runs an agent skill's cases with and without it, and reports the lift.
inputs:
  path:
    description: The skill's folder, or a folder of skills.
    default: .
  args:
    description: Further flags of `bench skills eval`, such as `--min-lift 0.1`.
    default: ""
  artifact:
    description: The name under which the reports are kept. Each use in a workflow needs its own.
    default: skill-eval
outputs:
  reports:
    description: The folder that holds the reports.
    value: ${{ steps.evaluate.outputs.reports }}
runs:
  using: composite
  steps:
    - id: python
      uses: actions/setup-python@v5
      with:
        python-version: "3.11"
        update-environment: false
    - name: Install
      shell: bash
      env:
        PYTHON: ${{ steps.python.outputs.python-path }}
      run: |
        "$PYTHON" -m venv "$RUNNER_TEMP/skill-lift"
        "$RUNNER_TEMP/skill-lift/bin/python" -m pip install --quiet \
          --constraint "$GITHUB_ACTION_PATH/constraints.txt" "$GITHUB_ACTION_PATH"
    - id: evaluate
      name: Evaluate
      shell: bash
      # Inputs come as variables, so that no shell reads them as code.
      env:
        SKILL: ${{ inputs.path }}
        ARGS: ${{ inputs.args }}
      run: |
        reports=$(mktemp -d "$RUNNER_TEMP/reports.XXXXXX")/reports
        echo "reports=$reports" >> "$GITHUB_OUTPUT"
        code=0
        "$RUNNER_TEMP/skill-lift/bin/python" -c '
        import os, shlex, sys
        os.execv(sys.argv[1], [*sys.argv[1:], *shlex.split(os.environ["ARGS"]), "--", os.environ["SKILL"]])
        ' "$RUNNER_TEMP/skill-lift/bin/bench" skills eval --output-dir "$reports" \
          --format markdown --format html --format junit --format json || code=$?
        for report in "$reports"/*.md; do
          if [ -f "$report" ]; then cat "$report" >> "$GITHUB_STEP_SUMMARY"; fi
        done
        exit "$code"
    - uses: actions/upload-artifact@v4
      if: ${{ !cancelled() && steps.evaluate.outputs.reports }}
      with:
        name: ${{ inputs.artifact }}
        path: ${{ steps.evaluate.outputs.reports }}
        if-no-files-found: ignore
