"""Starting a worker or the master at login, through the system's own service manager."""
