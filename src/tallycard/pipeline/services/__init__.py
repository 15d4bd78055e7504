"""Servers and schedules."""
