"""The transfer matrix: its forms, its responses, and the exchange with python-control."""
