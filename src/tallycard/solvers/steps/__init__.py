"""The search on learned bins: smooth the risks, then choose cuts and points for them without the rows."""
