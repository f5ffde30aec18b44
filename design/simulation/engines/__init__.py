"""The compiled loops that advance a plant. They load Numba, so import them where they are needed."""
