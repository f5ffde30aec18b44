"""Decentralized PI and PID settings of least error within limits on robustness."""
