"""The two kinds of plant that users make: from equations, and from a transfer matrix."""
