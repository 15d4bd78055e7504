"""Starts the servers that flows need, and serves the jobs' schedules."""
