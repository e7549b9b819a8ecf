"""The pension agency's rules for divisors."""
