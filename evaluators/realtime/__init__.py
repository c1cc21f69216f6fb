"""The closed loop between a live controller and a simulated street, whichever simulator that is."""
