# Only other kernels call this module; step.pxd is its interface.
