"""The agent that lends a PC: it owns the PC's evaluations, and keeps it joined to the master."""
