# A first look at which functionals describe H2 on Mg²⁺. Run it with: aiida-qcpair run workflows/demo.yaml
workflow: benchmark
protocol: fast
systems:
  - file: mg_h2.xyz
    name: Mg2+-H2
