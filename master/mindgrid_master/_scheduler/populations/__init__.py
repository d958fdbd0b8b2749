"""Population policies: how many subpopulations a job has, and what becomes of them."""
