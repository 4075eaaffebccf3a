"""What a fit says: its results, summary and diagnostics."""
