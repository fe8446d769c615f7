"""The kernels, and the engine that answers a plan's questions with them."""
