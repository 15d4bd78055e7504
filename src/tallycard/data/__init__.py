"""Reading tables, checking them, and keeping their versions."""
