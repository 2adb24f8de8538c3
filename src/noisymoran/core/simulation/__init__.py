"""The ratio on shuffled and sign-flipped maps."""
