"""What lets a huge scene fit in memory: a sample of it, its tiles kept compressed, and sparse labels as runs."""
