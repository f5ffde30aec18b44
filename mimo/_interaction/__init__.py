"""What a plant allows before any controller is tuned: relative gains, pairing, directions, poles and zeros."""
