"""One description of a variable and its errors, and the one way to turn it into arrays."""
