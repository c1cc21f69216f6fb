"""Who comes: samples of arrivals, each vehicle with its route."""
