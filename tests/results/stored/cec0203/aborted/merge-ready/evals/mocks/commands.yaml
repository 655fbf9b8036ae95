gh:
  - args: pr checks 41
    stdout: "tests  pass  1m12s"
  - args: pr view 41
    stdout: {number: 41, state: OPEN, mergeable: MERGEABLE}
