"""Evaluation slots: the child processes in which users' code runs."""
