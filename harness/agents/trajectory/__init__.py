"""Record what an agent did as a trajectory, in a format that is the same for all agents."""
