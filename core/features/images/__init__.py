"""Images as numbers. Only `encoder` and `extra` can be imported without the `images` extra."""
