"""The gate: checks for harm that only a simulation shows, and the fallback to a plan that passes them."""
