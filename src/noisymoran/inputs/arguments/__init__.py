"""The public options: each declared once, and read once into frozen records."""
