"""The algorithms of the five papers, each as its paper gives it."""
