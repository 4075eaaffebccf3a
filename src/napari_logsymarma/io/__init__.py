"""Files and sample data."""
