"""The master and the command line. Private: use the `mindgrid` command or the REST API."""
