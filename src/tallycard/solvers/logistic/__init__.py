"""RiskSLIM's objective: a beam search, and a proof that needs no licence."""
