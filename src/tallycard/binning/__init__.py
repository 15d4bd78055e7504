"""From raw training columns to questions whose answers have no points yet."""
