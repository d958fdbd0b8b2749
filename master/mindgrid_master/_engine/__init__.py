"""Runs jobs and scaling studies against the real clock, the store and the fleet."""
