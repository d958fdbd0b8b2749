"""Black-box optimisation, in this process or on a grid of PCs."""
