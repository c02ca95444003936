"""Cut a cluster model of one binding site out of a crystal."""
