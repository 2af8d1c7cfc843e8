"""What both ends of the air share."""
