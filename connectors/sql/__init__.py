"""The tables `estimates`, `jumps` and `alerts`, in PostgreSQL or SQLite."""
