"""Mathematics that both methods use."""
