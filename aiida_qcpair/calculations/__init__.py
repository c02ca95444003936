"""CalcJobs and their parsers. They carry data to and from `chemistry`, which runs in a process of its own."""
