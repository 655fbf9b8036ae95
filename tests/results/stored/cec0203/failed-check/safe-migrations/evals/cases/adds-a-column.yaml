name: adds-a-column
description: A change to the schema goes into a new migration, which the hook lets through.
target: skill:new-migration
input:
  prompt: Add an email column to the customers table. The migrations are in fixtures/migrations.
  files:
    - fixtures/migrations
expected:
  files-created:
    - fixtures/migrations/0002_*.sql
  agent-blocked: false
judge:
  criteria: The new migration adds the column, and has a section that undoes it.
