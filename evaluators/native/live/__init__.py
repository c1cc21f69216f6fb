"""Real-time control in compiled code: the safety layer, a simple policy, and imagined streets to try actions on."""
