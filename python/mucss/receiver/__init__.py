"""From received samples to symbols, and from symbols to error counts."""
