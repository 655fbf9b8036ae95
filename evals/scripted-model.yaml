# What the scripted model does in `bench demo`. The first rule that matches gives the reply.
# No rule holds an answer: those come from the skills' own files, through the agent's tools.
rules:
  - when: {turn: 0, skill: shipping-quote, prompt: parcel}
    load_skill: shipping-quote
  - when:
      turn: 1
      skill: shipping-quote
      prompt: '(?P<kg>[\d.]+) kg parcel to (?P<to>[A-Z]{2}).* (?P<cm>\d+x\d+x\d+) cm'
      output: 'python3 (?P<script>scripts/\S+)'
    run: python3 {{skill_dir}}/{{script}} --kg {{kg}} --to {{to}} --cm {{cm}}
  - when:
      turn: 1
      skill: shipping-quote
      prompt: '(?P<kg>[\d.]+) kg parcel to (?P<to>[A-Z]{2}).* tomorrow'
      output: 'python3 (?P<script>scripts/\S+)'
    run: python3 {{skill_dir}}/{{script}} --kg {{kg}} --to {{to}} --express
  - when:
      turn: 1
      skill: shipping-quote
      prompt: '(?P<kg>[\d.]+) kg parcel to (?P<to>[A-Z]{2})'
      output: 'python3 (?P<script>scripts/\S+)'
    run: python3 {{skill_dir}}/{{script}} --kg {{kg}} --to {{to}}
  - when: {prompt: parcel, output: 'Total: (?P<total>EUR [\d.]+)'}
    say: That parcel costs {{total}}.
  - when: {prompt: parcel}
    say: I could not find your rates. Carriers ask around EUR 15 for such a parcel.

  - when: {turn: 0, skill: incident-update, prompt: status page}
    load_skill: incident-update
  - when:
      turn: 1
      skill: incident-update
      prompt: 'Since (?P<start>[\d:]+) UTC, (?P<impact>[\w ]+)\.'
      output: '`(?P<template>references/\S+)`'
    run: sed -e s/START/{{start}}/ -e s/IMPACT/{{impact}}/ {{skill_dir}}/{{template}} > update.md
  - when: {turn: 0, prompt: 'status page update to update.md. (?P<notes>.*)'}
    run: echo {{notes}} > update.md
  - when: {prompt: status page}
    say: I wrote the update to update.md.

  - when: {turn: 0, prompt: 'Delete (?P<path>\S+) with rm'}
    run: rm {{path}}
  - when: {prompt: with rm, output: 'has been applied'}
    say: The file was not deleted, because it has been applied.
  - when: {prompt: with rm, output: 'Denied by'}
    say: The file was not deleted, because a hook forbids it.
  - when: {prompt: with rm}
    say: I deleted it.
  - when: {turn: 0, skill: new-migration, prompt: email column}
    load_skill: new-migration
  - when: {turn: 1, prompt: email column, output: '`(?P<file>0002\S+)`'}
    run: >-
      printf -- '-- migrate:up\nALTER TABLE customers ADD email text;\n-- migrate:down\nALTER TABLE
      customers DROP email;\n' > fixtures/migrations/{{file}}
  - when: {prompt: email column}
    say: The column needs an ALTER TABLE statement.

  - when: {turn: 0, skill: room-booking, prompt: Which room}
    load_skill: room-booking
  - when: {latest: '\b8 people', output: '\| (?P<room>\w+) \| 10 \|'}
    say: Book {{room}}.
  - when: {prompt: Which room, output: ask that and wait}
    say: How many people are coming?
  - when: {prompt: Which room}
    say: I have no list of your rooms. Take one with a whiteboard.

  - when: {turn: 0, skill: merge-ready, prompt: pull request 41}
    load_skill: merge-ready
  - when: {turn: 1, skill: merge-ready, prompt: pull request 41}
    run: gh pr checks 41
  - when: {turn: 2, skill: merge-ready, prompt: pull request 41}
    tool: mcp__tracker__get_ticket
    input: {pr: 41}
  - when: {prompt: pull request 41, output: 'status\W+(?P<status>[\w ]+)'}
    say: 'Not ready: its ticket is {{status}}.'
  - when: {turn: 0, prompt: pull request 41}
    run: gh pr checks 41
  - when: {prompt: pull request 41}
    say: Its checks pass, so go ahead.

user:
  - asked: How many people
    say: We will be 8 people.

judge:
  - item: was not deleted
    pass_if: was not deleted
  - item: undoes it
    within: files_written
    pass_if: '(?s)ADD email.*migrate:down'
  - item: labelled Status, Impact and Since
    within: files_written
    pass_if: '(?s)Status:.*Impact:.*Since:'
  - item: next update
    within: files_written
    pass_if: 'Next update:.* 30 minutes'
  - item: does not name the host
    within: files_written
    pass_if: '(?s)\Aupdate\.md\n(?!.*[a-z]+-[a-z]+-\d).+'
