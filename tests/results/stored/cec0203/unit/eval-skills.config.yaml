# Settings for skill-lift. A flag beats this file, and this file beats ~/.eval-skills/config.yaml.
# Remove the # before a line to set it. `bench config list` shows what is in force.
# Unit tests of callable skills: `bench unit` and `eval-skills`.
# concurrency: 4
# timeoutMs: 30000
# retries: 0
# runs: 1
# benchmark: coding-easy
# evaluator: exact
# formats: [json, markdown]
# outputDir: ./reports
# skillsDir: ./skills
# benchmarksDir: ./benchmarks
# store: ./eval-skills.db
# llm:
#   model: gpt-4o
#   temperature: 0
# Defaults for `bench skills eval`. Its timeout is in seconds.
# agentEvals:
#   agents: [claude-code, codex]
#   runs: 3
#   sandbox: auto
#   timeout: 300
#   concurrency: 4
#   jobsDir: ./jobs
concurrency: 2
