"""Instance generators and file readers."""
