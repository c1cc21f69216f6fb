"""The compiled simulation. Sixteen runs, called columns, advance side by side in vector registers."""
