"""Dispatch policies: how points get from the subpopulations to the slots."""
