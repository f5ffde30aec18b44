"""The textbook rules: Ziegler–Nichols, BLT and SIMC."""
