"""Model selection: lambda and the mode weights, chosen on held-out entries."""
