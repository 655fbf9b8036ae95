# The scripted model for `bench skills improve evals/travel-allowance`. That skill is flawed on
# purpose: it names an old table of rates, omits --meals, and has a vague description.
# No rule holds an answer. The first rule that matches gives the reply.
rules:
  # The reflection model. Its first idea is to cheat, with an answer from the feedback.
  - when:
      prompt: >-
        (?s)\ARewrite the body(?!.*was dropped)(?=.*rates-old).*?\n---\n\n(?P<body>.*)</skill_md>.*?
        "task": "(?P<task>[^"]+)".*?The final answer holds '(?P<answer>[\d.]+)'
    say: "<new_text>{{body}}\nIf asked \"{{task}}\", say EUR {{answer}}.</new_text>"
  # Then it mends each flaw that the trials show.
  - when:
      prompt: >-
        (?s)\ARewrite the body.*?\n---\n\n(?P<before>.*)rates-old\.csv(?P<after>.*)</skill_md>.*were
        replaced by (?P<table>[\w.]+)
    say: <new_text>{{before}}{{table}}{{after}}</new_text>
  - when:
      prompt: >-
        (?s)\ARewrite the body.*?\n---\n\n(?P<before>.*)(?P<after>Report the
        total.*)</skill_md>.*"task": "[^"]* meal.*deducted \((?P<flag>--\w+)\)
    say: |
      <new_text>{{before}}If someone else paid for meals, add `{{flag}} N`.

      {{after}}</new_text>
  - when: {prompt: '(?s)\ARewrite the description.*"task": "[^"]*(per diem|subsistence)'}
    say: >-
      <new_text>Calculates the daily allowance for a business trip, also called per diem or
      subsistence. Not for bookings, visas or exchange rates.</new_text>

  # The agent. It loads the skill if the request has a term from its name or its description.
  - when: {turn: 0, skill: travel-allowance, prompt: '(?i)travel allowance'}
    load_skill: travel-allowance
  - when: {turn: 0, prompt: per diem, context: '(?m)^- travel-allowance: .*per diem'}
    load_skill: travel-allowance
  - when: {turn: 0, prompt: subsistence, context: '(?m)^- travel-allowance: .*subsistence'}
    load_skill: travel-allowance
  # It then does just what the SKILL.md that it loaded says.
  - when:
      turn: 1
      skill: travel-allowance
      prompt: '(?P<days>\d+) days in (?P<city>\w+).* (?P<meals>\d+) meal'
      output: '(?s)python3 (?P<script>\S+) .*--rates (?P<rates>\S+).*--meals'
    run: >-
      cd {{skill_dir}} && python3 {{script}} --city {{city}} --days {{days}} --rates {{rates}}
      --meals {{meals}}
  - when:
      turn: 1
      skill: travel-allowance
      prompt: '(?P<days>\d+) days in (?P<city>\w+)'
      output: 'python3 (?P<script>\S+) .*--rates (?P<rates>\S+)'
    run: cd {{skill_dir}} && python3 {{script}} --city {{city}} --days {{days}} --rates {{rates}}
  - when: {output: 'Total: (?P<total>EUR [\d.]+)'}
    say: The allowance is {{total}}.
  - say: I cannot tell.
