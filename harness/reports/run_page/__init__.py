"""The HTML page of a run, with the trajectories and files of its trials."""
