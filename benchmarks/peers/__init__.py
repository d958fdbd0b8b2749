"""`auto` on the BBOB suite: beside its peers, without each of its parts, and with many points out."""
