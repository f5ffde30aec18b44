"""The closed loop: Nyquist stability, log modulus, margins, integrity and loci."""
