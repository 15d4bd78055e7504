"""Reads tables, checks them, and keeps their versions."""
