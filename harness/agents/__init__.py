"""Install and start each supported coding agent, and parse its output into a trajectory."""
