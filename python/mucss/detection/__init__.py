"""From received samples and link states to symbols."""
