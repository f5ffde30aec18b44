"""PID control: plain, decoupled and scheduled, and its settings on a faceplate."""
