"""WorkChains. They plan, submit and link; every number is made by a job or a calcfunction."""
