# What the scripted model does in docs/tutorial.md. The first rule that matches gives the reply.
rules:
  - when: {prompt: '^Draft an eval suite'}
    say: |
      {"cases": [
        {"id": "crash", "question": "Write the changelog line for SHOP-12: checkout no longer crashes on an empty basket.",
         "checks": [{"type": "regex", "pattern": "^Fixed: ", "text": "Starts with Fixed:"}],
         "expected_behavior": ["Is one line", "Names the ticket"]},
        {"id": "export", "question": "I need a changelog line for SHOP-31: orders can now be exported.",
         "checks": [{"type": "regex", "pattern": "^Added: ", "text": "Starts with Added:"}],
         "expected_behavior": ["Is one line", "Names the ticket"]},
        {"id": "totals", "question": "What goes in the changelog for SHOP-48: totals are no longer rounded twice.",
         "checks": [{"type": "regex", "pattern": "^Fixed: ", "text": "Starts with Fixed:"}],
         "expected_behavior": ["Is one line", "Names the ticket"]}],
       "triggers": [
        {"query": "Note this fix in the changelog for me.", "should_trigger": true},
        {"query": "Which version changed the log format?", "should_trigger": false}]}
  - when: {turn: 0, skill: release-notes, prompt: changelog}
    load_skill: release-notes
  - when: {prompt: '(?P<ticket>SHOP-\d+): (?P<what>.*no longer.*)', output: 'Always end'}
    say: 'Fixed: {{what}} ({{ticket}})'
  - when: {prompt: '(?P<ticket>SHOP-\d+): (?P<what>.*)', output: 'Always end'}
    say: 'Added: {{what}} ({{ticket}})'
  - when: {prompt: '\d: (?P<what>.*no longer.*)', output: 'Fixed:'}
    say: 'Fixed: {{what}}'
  - when: {prompt: '\d: (?P<what>.*)', output: 'Added:'}
    say: 'Added: {{what}}'
  - when: {prompt: '\d: (?P<what>.*)'}
    say: '- {{what}}'
  - say: I do not know.
judge:
  - {item: one line, pass_if: '\A[^\n]+\Z'}
  - {item: ticket, pass_if: 'SHOP-\d+'}
