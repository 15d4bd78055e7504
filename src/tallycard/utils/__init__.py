"""Small helpers that know nothing of cards."""
