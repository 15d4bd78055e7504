"""Local search, with no proof."""
