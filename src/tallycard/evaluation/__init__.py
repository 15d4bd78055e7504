"""How good a card's scores and risks are, and how they change."""
