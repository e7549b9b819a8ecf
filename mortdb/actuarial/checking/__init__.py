"""The checks of a basis: signs that its rates are unfit to use. Each gives findings."""
