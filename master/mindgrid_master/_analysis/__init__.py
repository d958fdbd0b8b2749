"""What a job's evaluations say about the design. It reads the store, and never the scheduler."""
