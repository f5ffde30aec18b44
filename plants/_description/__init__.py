"""What a plant is made of: its model, its instruments, and its operating points."""
