"""What the laws of counts and the laws of times share."""
