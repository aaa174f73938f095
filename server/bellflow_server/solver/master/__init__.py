"""Column generation: the pool of columns, the restricted master LPs, and the loop around them."""
