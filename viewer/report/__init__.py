"""One HTML page to send around."""
