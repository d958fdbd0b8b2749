"""The agent that lends a PC: it joins the master, and keeps the PC's Ray node running."""
