"""What crosses to a compute node and back, and the keys under which it is found again."""
