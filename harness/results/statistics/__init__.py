"""Compute the lift, its interval and the verdict."""
