# A first look at which functionals describe H2 on Mg²⁺. Run it with: aiida-qcpair run workflows/demo.yaml
workflow: benchmark
protocol: fast
methods: [PBE, B97M-V, B3LYP, PBE0, wB97M-V, PBE0-DH]
systems:
  - file: mg_h2.xyz
    name: Mg2+-H2
