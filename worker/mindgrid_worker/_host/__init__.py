"""The inside of a PC's actor: its subpopulations, and the evaluations that it runs for the grid."""
