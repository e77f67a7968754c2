"""Speed, each row beside its peer."""
