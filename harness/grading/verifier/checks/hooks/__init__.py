"""The hooks that observe a check script from inside Bash, Python and Node."""
