"""`bench unit`, which is also the `eval-skills` command."""
