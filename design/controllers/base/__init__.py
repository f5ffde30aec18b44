"""What every controller is, and the pieces that step functions are built from."""
