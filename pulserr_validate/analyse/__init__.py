"""A cube becomes metrics, power laws and verdicts."""
