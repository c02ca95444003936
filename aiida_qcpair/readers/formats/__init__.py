"""Structure formats that many programs share."""
