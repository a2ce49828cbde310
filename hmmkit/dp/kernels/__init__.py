"""The C sources of the vector kernels, and the modules compiled from them."""
