"""The metrics that a claim can name, as plain array functions. `table` declares each once."""
