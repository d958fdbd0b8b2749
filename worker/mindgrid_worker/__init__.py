"""What runs on a lent PC. Private: use the `mindgrid` command."""
