"""Proofs that need no licence."""
