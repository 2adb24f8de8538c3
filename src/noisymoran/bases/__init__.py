"""What the public classes inherit."""
