"""All that leans on the private parts of numba, or on llvmlite.

Only ``fallbacks.private_module`` imports these modules, and the package works without each of them. Each has a function
``try_out``, which raises if this version of numba is not as the module expects.
"""
