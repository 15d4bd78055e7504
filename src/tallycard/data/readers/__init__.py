"""From a user's file to typed columns. `source` is the way in."""
