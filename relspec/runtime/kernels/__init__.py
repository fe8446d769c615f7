"""The inner loops of posterior sampling, which numba compiles.

Start with `layout.py`, which defines the terms and describes every array. `metropolis.py` runs one Markov chain.
It is compiled only for a posterior that cannot be sampled by weighting. `tabulated.py` reads tables of quantiles.

The kernels allocate no memory, so the caller supplies all work space. They convert indices to `np.int64` before a call,
so that each routine is compiled for one type only. Inner loops use unsigned indices, because numba checks a signed
index for counting from the end, and that check prevents the use of vector instructions.
"""
