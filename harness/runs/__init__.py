"""Plans, schedules, runs and stores trials."""
