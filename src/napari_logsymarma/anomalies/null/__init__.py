"""What a statistic does on ordinary background, read from real pixels."""
