# How each term changes as ammonia leaves borane: aiida-qcpair run workflows/eda_scan.yaml
workflow: eda
systems: [complexes/bh3_nh3.xyz]
methods: [wB97X-D]
basis: def2-TZVPD
scales: [0.9, 1.0, 1.25, 1.5, 2.0]
