"""Call the judge from the host, and check that it works before a run."""
