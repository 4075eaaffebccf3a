"""One module for each kind of result. Its function ``panels`` lists what can be drawn of that result."""
