"""Deaths and exposure, and the checks of them."""
