# Only other kernels use this module; regimes.pxd is its interface.
