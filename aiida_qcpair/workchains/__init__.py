"""WorkChains. Each carries out the plan of one workflow; every number is made by a job or a calcfunction."""
