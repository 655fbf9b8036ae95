"""The steps that commands share: choosing suites, planning runs and publishing results."""
