"""The families, and the law of a model's errors."""
