"""When a PC may work, by its owner's rules."""
