name: Tests
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      # As root it installs bubblewrap and a browser, and Ubuntu lets it make namespaces.
      - run: sudo env CI=true scripts/test
