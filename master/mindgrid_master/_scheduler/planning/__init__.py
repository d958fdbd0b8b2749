"""The first four steps of a job: sample, analyse, tune and balance."""
