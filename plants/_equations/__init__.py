"""From the text of equations to SymPy, and on to code. It loads SymPy, so import it where it is needed."""
