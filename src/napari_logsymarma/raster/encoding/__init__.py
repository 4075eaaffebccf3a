"""From stored numbers to what they stand for: the CF conventions' packing (`cf`), and class codes (`labels`)."""
