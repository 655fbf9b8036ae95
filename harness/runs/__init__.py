"""The engine, which plans, schedules, runs and stores trials."""
