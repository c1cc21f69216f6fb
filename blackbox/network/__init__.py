"""What is built from a scenario: links, lanes, movements, routes through them, and their capacity."""
