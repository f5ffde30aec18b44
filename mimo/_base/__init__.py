"""What all three packages stand on: errors, checks, types, printing, drawing, and the expression syntax."""
