"""The search in the caller's own process."""
