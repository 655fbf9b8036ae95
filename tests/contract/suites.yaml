# Suites whose digests and task files each release recorded, as the text of each file.
# Add new ones, but never edit one: the records would no longer be about it.
checks:
  SKILL.md: &skill |
    ---
    name: launch
    description: Knows the launch code.
    ---
    The code is 7421.
  evals/files/order.csv: "item,kg\nlamp,2\n"
  evals/check.py: "raise SystemExit(0)\n"
  evals/limits.txt: "5\n"
  evals/evals.yaml: |
    defaults: {timeout_sec: 90, skill_mount_dir: /opt/skills}
    cases:
      - id: plain
        question: Quel est le code, s'il vous plaît ?
        ground_truth: "7421"
        expected_skill: launch
        expected_script: launch.py
      - id: every-check
        question: Read order.csv, and write out.json and /tmp/notes/log.txt.
        files: [evals/files/order.csv, {path: notes.txt, content: Fragile.}]
        environment: {REGION: north}
        timeout_sec: 45
        append_system_prompt: Be brief.
        setup: {commands: [mkdir build]}
        tags: [slow]
        must_contain: [done, {regex: 'kg: \d+'}]
        must_not_contain: [sorry]
        checks:
          - {type: answer, value: "2", weight: 2}
          - {type: contains, value: Lamp, ignore_case: true, target: output}
          - {type: not_contains, value: error, target: messages, weight: 0}
          - {type: regex, pattern: 'total: \d+', flags: i, match: "count:1", text: Gives one total}
          - {type: regex, pattern: '(?<unit>kg)'}
          - {type: order, values: [first, second]}
          - {type: order, patterns: [a+, b+], flags: s, target: trace}
          - {type: json_schema, schema: {required: [total]}, target: {source: file, path: out.json}}
          - {type: file_created, path: out.json}
          - {type: file_created, path: /tmp/notes/log.txt}
          - {type: file_exists, path: "*.bak", exists: false}
          - {type: file_content, path: out.json, value: lamp}
          - {type: file_content, path: "*.json", pattern: "null", match: not_contains, every: true}
          - {type: tool_used, tool: Bash, input_match: rm -rf, max: 0}
          - {type: tool_order, before: Read, after: {tool: Write, input_match: out}}
          - {type: skill_used, skill: launch}
          - {type: script_run, script: launch.py}
          - {type: agent_blocked, expected: false}
          - {type: script, path: evals/check.py, args: [out.json], files: [evals/limits.txt]}
          - {type: command, run: test -s out.json, exit_code: 0}
      - id: rubric
        question: Explain the code.
        expected_output: It has four digits.
        expected_behavior:
          - Reads SKILL.md
          - {text: Is polite, weight: 3, votes: 3, focus: last_message}
        must_not: [Invents a code]
conversations-and-mocks:
  SKILL.md: *skill
  evals/mocks/commands.yaml: "gh: [{args: pr checks, stdout: pass}]\n"
  evals/mocks/tracker/get_ticket.md: "---\nexpect: {pr: number}\n---\nTicket {{input.pr}} is open.\n"
  evals/mocks/tracker/search.md: "---\ntype: agent\nabort_when: It asks for a password.\n---\nFind one ticket.\n"
  evals/evals.yaml: |
    cases:
      - id: turns
        question: May we launch?
        turns: [The weather is fine., {content: "And now?", expectations: [Says yes]}]
        checks:
          - {type: regex, pattern: weather, turn: 1}
          - {type: regex, target: mock_calls, pattern: gh pr checks}
      - id: played-user
        question: May we launch?
        user: {description: A director in a hurry., knows: [It is sunny.], max_turns: 2}
        ground_truth: "7421"
dependencies:
  SKILL.md: *skill
  requirements.txt: "tabulate==0.9.0\n"
  evals/evals.json: &one-case |
    [{"id": "a", "question": "What is the code?", "ground_truth": "7421"}]
own-image:
  SKILL.md: *skill
  evals/Dockerfile: "FROM python:3.12-slim\nWORKDIR /app\n"
  evals/evals.json: *one-case
package:
  package.agent.json: '{"name": "launch-kit", "version": "1.0.0"}'
  skills/launch/SKILL.md: *skill
  evals/fixtures/plan.txt: "Launch at noon.\n"
  evals/eval-config.json: |
    {"timeout": 60, "env": {"REGION": "north"}, "sandbox": {"writable-paths": ["out"]}}
  evals/cases/gives-the-code.yaml: |
    name: gives-the-code
    target: skill:launch
    input: {prompt: Write the code to out/code.txt., files: [fixtures/plan.txt], workspace-files: [out/empty.txt]}
    expected: {contains: [written], not-contains: [sorry], files-created: [out/code.txt], agent-blocked: false}
    judge: {criteria: The file holds the code.}
plugin:
  .claude-plugin/plugin.json: '{"name": "launch-kit"}'
  skills/launch/SKILL.md: *skill
  evals/code/case.yaml: "context: {scaffold_script: prepare.sh}\n"
  evals/code/prepare.sh: "touch ready\n"
  evals/code/prompt.md: "---\nmax_turns: 5\nallowed_tools: [Read]\n---\nWhat is the code?\n"
  evals/code/graders/code.md: "---\ntype: regex\n---\n7421\n"
  evals/code/graders/kind.md: "---\ntype: llm\nweight: 2\n---\nIs kind\n"
  evals/code/graders/loads.md: "---\ntype: tool_used\ntool: Skill\n---\n"
tessl:
  SKILL.md: *skill
  evals/tidy/task.md: "Tidy it.\n\n=============== FILE: a.rb ===============\nputs 1\n"
  evals/tidy/criteria.json: |
    {"type": "weighted_checklist", "checklist": [{"name": "Short", "description": "Is short", "max_score": 7}]}
waza:
  SKILL.md: *skill
  evals/eval.yaml: |
    skill: launch
    graders: [{type: code, name: long, config: {assertions: ["len(output) > 3"]}}]
    tasks: ["tasks/*.yaml"]
  evals/tasks/one.yaml: |
    id: one
    inputs: {prompt: Explain it}
    expected: {output_contains: [Loop], behavior: {max_tool_calls: 5}}
    graders:
      - {type: text, weight: 4, config: {contains_cs: [A], regex_not_match: [b+]}}
      - {type: prompt, config: {prompt: Is clear}}
skill-up:
  SKILL.md: *skill
  evals/eval.yaml: "cases: {files: [evals/cases/one.yaml]}\n"
  evals/cases/one.yaml: |
    input: {prompt: Review the diff}
    context: {files: {n.txt: "1"}, git: {init: true}}
    expect: {must_contain: [bug], exit_code: 0}
    judge: {type: rule_based, success: [{output_contains: {any: [a.b, c], not: [LGTM]}}]}
vally:
  SKILL.md: *skill
  evals/eval.yaml: |
    stimuli:
      - name: Fix it
        prompt: Fix the docs
        rubric: [Keeps the meaning]
        graders:
          - {type: output-not-contains, config: {substring: sorry}}
          - {type: file-not-matches, config: {path: "docs/*.md", pattern: teh}}
          - {type: run-command, config: {command: make, stdout_contains: ok.}}
dotnet:
  SKILL.md: *skill
  evals/eval.yaml: |
    scenarios:
      - name: Fix it
        prompt: Fix the build
        assertions: [{type: output_matches, pattern: 'cs\d+'}, {type: file_not_exists, path: "*.csproj"}]
        expect_tools: [bash]
        rubric: [Names the cause]
