"""Cards as documents, pictures and code."""
