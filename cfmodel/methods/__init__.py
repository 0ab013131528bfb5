"""The paper's algorithms, the certified optimum, and `solve`."""
