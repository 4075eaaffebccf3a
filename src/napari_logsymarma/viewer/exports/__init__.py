"""What can be written to a file, for the one Export dialog. Start with `export`, and then read `catalogue`."""
