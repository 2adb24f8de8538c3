"""Arrays in, numbers out. Nothing here imports pandas, libpysal or matplotlib."""
