"""The inside of a Ray actor: the subpopulations of one PC or of several."""
