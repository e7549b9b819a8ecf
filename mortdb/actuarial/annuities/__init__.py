"""What rates are worth: divisors, liabilities and comparisons."""
