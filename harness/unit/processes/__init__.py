"""Start and stop the processes of callable skills."""
