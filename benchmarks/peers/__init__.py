"""What a chemist would run without aiida-qcpair."""
