"""The generalised age-period-cohort family: link(rate) = α(x) + Σ βᵢ(x)·κᵢ(t) + γ(t − x)."""
