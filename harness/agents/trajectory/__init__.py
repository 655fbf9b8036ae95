"""The record of what an agent did, in one form for all agents."""
