"""The two ways to a master: as a Ray node, or by dialling out over HTTP(S)."""
